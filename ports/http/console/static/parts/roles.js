// What the signed-in user may do. `me` is the answer of /v1/me.

export const isOperator = (me) => me.firm_role === "operator";

export const isMember = (me) => me.firm_role === "member";

export const hasParticipants = (me) => me.firms.length > 1;

/** A `view` user may read, try an order and dry-run a change, and nothing else. */
export const mayChange = (me) => me.role !== "view";

/** Only the firm's own token manages its staff. */
export const mayManageStaff = (me) => !isOperator(me) && me.user === null;
