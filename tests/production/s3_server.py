"""moto's imitation of S3 on loopback, which holds some keys to a policy. Run it with a port."""

import http.server
import sys
from urllib.parse import parse_qs

# May list, read, write and delete only `team/*` in the bucket `lake`. The second may delete nothing.
TEAM_KEY, KEEPING_KEY = "dummy-team-key", "dummy-keeping-key"


def is_allowed(request):
    signature, method = request.get("HTTP_AUTHORIZATION", ""), request["REQUEST_METHOD"]
    if TEAM_KEY not in signature and KEEPING_KEY not in signature:
        return True
    query = parse_qs(request["QUERY_STRING"], keep_blank_values=True)
    if KEEPING_KEY in signature and (method == "DELETE" or "delete" in query):
        return False
    if request["PATH_INFO"].rstrip("/") == "/lake":
        return "delete" in query or query.get("prefix", [""])[0].startswith("team/")
    return request["PATH_INFO"].startswith("/lake/team/")


def serve(port):
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import run_simple

    # Both Werkzeug and the class under it answer "100 Continue", and the AWS client fails on the second.
    http.server.BaseHTTPRequestHandler.handle_expect_100 = lambda request: True
    store = DomainDispatcherApplication(create_backend_app)

    def guarded(request, respond):
        if is_allowed(request):
            return store(request, respond)
        respond("403 Forbidden", [("Content-Type", "application/xml")])
        return [b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"]

    run_simple("127.0.0.1", int(port), guarded, threaded=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
