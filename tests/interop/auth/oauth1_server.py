"""Answers 200 to a request whose OAuth 1 signature oauthlib accepts, and else 401."""
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from oauthlib.oauth1 import RequestValidator, SignatureOnlyEndpoint

PORT, PUBLIC_KEY, CLIENT_SECRET, TOKEN_SECRET = sys.argv[1:]
nonces = set()


class Validator(RequestValidator):
    enforce_ssl = False
    dummy_client = "nobody"

    def validate_client_key(self, client_key, request):
        return True

    def get_client_secret(self, client_key, request):
        return CLIENT_SECRET

    def get_access_token_secret(self, client_key, token, request):
        return TOKEN_SECRET

    def get_rsa_key(self, client_key, request):
        return PUBLIC_KEY

    def validate_timestamp_and_nonce(self, client_key, timestamp, nonce, request, **tokens):
        fresh = nonce not in nonces
        nonces.add(nonce)
        return fresh


class Handler(BaseHTTPRequestHandler):
    def check(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        url = f"http://{self.headers['Host']}{self.path}"
        headers = {name.title(): value for name, value in self.headers.items()}
        valid, _ = SignatureOnlyEndpoint(Validator()).validate_request(url, self.command, body, headers)
        self.send_response(200 if valid else 401)
        self.send_header("Content-Length", "0")
        self.send_header("Connection", "close")
        self.end_headers()

    do_GET = do_POST = do_PUT = check


ThreadingHTTPServer(("127.0.0.1", int(PORT)), Handler).serve_forever()
