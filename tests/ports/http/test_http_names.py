"""Whatever the configuration can name, a route can address."""

from urllib.parse import quote

import httpx

from support.server import Server, digest

NAMES = ("A/B", "/A", "A/", "A//B", "F1/risk", "A%2FB", "A B", "A?B#C", "A+B", "A\\B", "A.csv")
CONFIG = f"""
durability = "write"
[listen]
http = 0
[symbols]
"BRK.B" = {{ close = 400 }}
[members."AL/PHA"]
token_sha256 = "{digest("alpha")}"
[members.BETA]
token_sha256 = "{digest("beta")}"
""" + "".join(f"[ports.'{name}']\nowner = 'AL/PHA'\n" for name in NAMES)


def test_a_name_is_one_part_of_a_path_whatever_is_in_it(tmp_path):
    alpha, beta = ({"Authorization": f"Bearer {token}"} for token in ("alpha", "beta"))
    with (
        Server(tmp_path, CONFIG) as server,
        httpx.Client(base_url=server.url, headers=alpha, trust_env=False) as http,
    ):
        for name in NAMES:
            path = f"/v1/ports/{quote(name, safe='')}/risk"
            answer = http.patch(path, json={"max_shares": 5}).json()
            assert answer["set_by"]["max_shares"] == [
                {"author": "AL/PHA", "scope": "port", "name": name}
            ]
            assert http.get(path, headers=beta).status_code == 403
        assert http.post("/v1/firms/AL%2fPHA/kill").json()["firm"] == "AL/PHA"
        assert http.get("/v1/symbols/brk%2Fb?depth=1").json()["symbol"] == "BRK.B"
