"""A firm's named users. Only the firm's own token manages them."""

from typing import Final

from litestar import delete, get, post
from litestar.params import FromPath, JSONBody
from msgspec import Struct

from exchange.model.enums import StaffRole
from ports.http.access import new_token
from ports.http.bodies import Body
from ports.http.context import Call, NoteParameter
from ports.http.values import PAGE, Cursor, Limit, Page, page_of


class UserBody(Body):
    name: str
    role: StaffRole


class User(Struct):
    firm: str
    name: str
    role: StaffRole


class NewUser(User):
    token: str  # shown only in this answer


@get("/v1/firms/{firm:str}/users")
async def list_users(request: Call, limit: Limit = PAGE, cursor: Cursor = None) -> Page[User]:
    """The firm's named users, in the order in which they were added."""
    users = request.gate.directory.users_of(request.caller)
    return page_of(users, cursor, limit, lambda user: User(user.firm, user.name, user.role))


@post("/v1/firms/{firm:str}/users", status_code=200)
async def add_user(request: Call, data: JSONBody[UserBody], note: NoteParameter = "") -> NewUser:
    """Add a user with the role `view` or `control`. The user's token is shown only now."""
    token, token_sha256 = new_token()
    firm = request.caller
    await request.engine.staff.add(firm, data.name, data.role, token_sha256, request.attribution)
    return NewUser(firm, data.name, data.role, token)


@delete("/v1/firms/{firm:str}/users/{name:str}", status_code=200)
async def remove_user(request: Call, name: FromPath[str], note: NoteParameter = "") -> User:
    """Remove a user. The user's token, streams and waiting requests end at once."""
    user = await request.engine.staff.remove(request.caller, name, request.attribution)
    return User(user.firm, user.name, user.role)


ROUTES: Final = [list_users, add_user, remove_user]
