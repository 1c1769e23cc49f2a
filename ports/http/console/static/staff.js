// A firm's named users. Only the firm's own token sees this page.

import { path, send } from "./parts/api.js";
import { button, field, h, input, panel, select, tag } from "./parts/dom.js";
import { changeQuery, confirm, dialog, form, noteField, submit } from "./parts/forms.js";
import { pagedTable } from "./parts/table.js";

const ROLES = {
  view: "Reads everything, and tries orders and changes without making them",
  control: "Does all that the firm’s token does, except manage staff",
};

export function staffPage(page, me) {
  const route = path`v1/firms/${me.now.name}/users`;

  const remove = ({ name }) => confirm(page, {
    title: `Remove ${name}?`,
    words: "The user’s token ends at once, and any open console is signed out. The user’s changes stay in force.",
    verb: "Remove the user",
    takesNote: true,
    act: (query) => send("DELETE", route + path`/${name}`, { query }).then(users.restart),
  });

  const users = pagedTable(page, {
    topics: ["audit"],
    source: () => [route],
    columns: [
      ["Name", (user) => h("strong", user.name), "prose"],
      ["Role", (user) => tag(user.role)],
      ["What the user may do", (user) => ROLES[user.role], "muted prose wide-only"],
      [h("span.unseen", "Actions"), (user) => button("Remove…", () => remove(user), "small"), "actions"],
    ],
    key: (user) => user.name,
    empty: "No named users. Give each person a token, so that the audit trail says who made a change.",
  });

  async function add(typed) {
    const body = { name: typed.name.trim(), role: typed.role };
    showToken(page, await send("POST", route, { body, query: changeQuery(typed) }));
    newUser.reset();
    users.restart();
  }

  const newUser = form(".body", add,
    h("div.fields",
      field("Name", input({ name: "name", required: true })),
      field("Role", select({ name: "role" }, Object.keys(ROLES).map((role) => [role, role])))),
    Object.entries(ROLES).map(([role, words]) => h("p.by", h("strong", role), `: ${words}.`)),
    noteField(),
    h("div.row", submit("Add the user", "", "primary")));
  return [panel("Staff", users.pager, users.element), panel("Add a user", null, newUser)];
}

function showToken(page, { name, role, token }) {
  dialog(page, `The token of ${name}`, () => {
    const box = input({ readonly: true, value: token, onfocus: () => box.select() });
    const copy = async () => {
      box.select();
      // A browser offers the clipboard only over TLS or on loopback.
      if (!navigator.clipboard) return "The token is selected. Copy it with the keyboard.";
      await navigator.clipboard.writeText(token);
      return "Copied.";
    };
    return form(".body", copy,
      h("p", `${name} has the role ${role}. `, h("strong", "This token is shown only now."), " If it is lost, remove the user and add the user again."),
      field("Token", box),
      h("div.row", submit("Copy")));
  }, "broad");
}
