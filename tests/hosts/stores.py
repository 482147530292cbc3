"""-o on stand-ins for S3 and for a flat Azure account, which let nothing be moved or deleted."""

import json
import os
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from tests.fleets import ROOT
from tests.processes import refuel

objects, parts, forbidden = {}, {}, []
HEADERS = {
    "ETag": '"1"',
    "Last-Modified": "Thu, 01 Jan 2026 00:00:00 GMT",
    "x-ms-request-server-encrypted": "true",
}
HEADERS |= {
    "x-ms-creation-time": HEADERS["Last-Modified"],
    "x-ms-server-encrypted": "true",
    "x-ms-blob-type": "BlockBlob",
}
HEADERS |= {"x-ms-lease-state": "available", "x-ms-lease-status": "unlocked"}
HEADERS |= {"x-ms-has-immutability-policy": "false", "x-ms-has-legal-hold": "false"}


class Store(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def answer(self, status, body=b""):
        self.send_response(status)
        for name, value in (
            HEADERS
            | {
                "Content-Length": len(body),
                "Content-Type": "application/xml" if body and self.command != "HEAD" else "text/plain",
            }
        ).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body * (self.command != "HEAD"))

    def body(self):
        if "chunked" not in self.headers.get("Transfer-Encoding", ""):
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        data = b""
        while size := int(self.rfile.readline().split(b";")[0], 16):
            data += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return data

    def handle_any(self):
        url, data = urlsplit(self.path), self.body()
        name, query, is_azure = (
            url.path.rsplit("/", 1)[1],
            parse_qs(url.query, True),
            "x-ms-version" in self.headers,
        )
        if "aws-chunked" in self.headers.get("Content-Encoding", ""):
            size, _, data = data.partition(b"\r\n")
            data = data[: int(size.split(b";")[0], 16)]
        if self.command == "DELETE" or any(
            re.search("copy-source|rename", key, re.I) for key in self.headers
        ):
            forbidden.append(self.requestline)
            return self.answer(403)
        if "denied" in name and self.command in ("PUT", "POST"):
            return self.answer(403)
        if "action" in query:  # Only an account with a hierarchical namespace knows access lists.
            return self.answer(400, b"<Error><Code>HierarchicalNamespaceNotEnabled</Code></Error>")
        if query.get("comp") == ["list"]:
            return self.answer(200, b"<EnumerationResults><Blobs/><NextMarker/></EnumerationResults>")
        if self.command in ("GET", "HEAD"):
            return self.answer(200 if name in ("box", "", *objects) else 404)
        if "uploads" in query:
            return self.answer(
                200, b"<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>"
            )
        if "partNumber" in query or query.get("comp") == ["block"]:
            parts[name] = parts.get(name, b"") + data
        else:
            objects[name] = parts.pop(name, b"" if "uploadId" in query or "comp" in query else data)
        done = b"<CompleteMultipartUploadResult><ETag>1</ETag></CompleteMultipartUploadResult>"
        self.answer(201 if is_azure else 200, done * (self.command == "POST"))

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = handle_any

    def log_message(self, *_):
        pass


server = ThreadingHTTPServer(("127.0.0.1", 0), Store)
threading.Thread(target=server.serve_forever, daemon=True).start()
place = f"127.0.0.1:{server.server_port}"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
for kind, uri in {
    "s3": f"s3://key:TOPSECRET@box/%s?scheme=http&region=us-east-1&endpoint_override={place}",
    "azure": f"abfs://account@{place}/box/%s?enable_tls=false&sv=2021-08-06&sig=TOPSECRET",
}.items():
    out, _ = refuel("solve", ROOT / "examples/fleet.csv", "--json", "-o", uri % f"{kind}.json")
    assert json.loads(objects[f"{kind}.json"]) == json.loads(out)
    out, err = refuel("solve", ROOT / "examples/fleet.csv", "-o", uri % "denied.json", code=1)
    assert (json.loads(out)["status"], "cannot be written" in err, "TOPSECRET" in err) == (
        "optimal",
        True,
        False,
    )
    table, err = refuel("sweep", uri % "absent.csv", ROOT / "examples/fleet.csv", "--eps", "1/2", "-o", "-")
    assert ("absent.csv" in table, "TOPSECRET" in table + err) == (True, False)
assert (forbidden, set(objects)) == ([], {"s3.json", "azure.json"})
print("scenario passed")
