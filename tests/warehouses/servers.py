"""Small servers that speak just enough of each warehouse's protocol for its real client.

They run no SQL. Each keeps a variable for as long as its warehouse is documented to, and answers a
query with `ROWS` only if the variable is set.
"""

import gzip
import json
import re
import struct
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from socketserver import StreamRequestHandler, ThreadingTCPServer

import numpy as np

NAMES = ["t", "x"]
ROWS = [[t, int(x)] for t, x in enumerate(np.random.default_rng(0).integers(-9, 10, 300).cumsum())]


@contextmanager
def serving(handler):
    """The server has the `port`, and the `statements` that it was sent."""
    with ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads, server.port, server.statements = True, server.server_address[1], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Http(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.extra_headers = {}
        answer = self.answer(gzip.decompress(body) if body[:2] == b"\x1f\x8b" else body)
        content = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        self.send_response(200)
        usual = {"Content-Type": "application/json", "Content-Length": len(content)}
        for header in (usual | self.extra_headers).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_DELETE = do_POST

    def log_message(self, *_):
        pass


class Trino(_Http):
    """The client carries the settings. It learns of one from the last page of its statement."""

    def answer(self, body):
        page = {"id": "1", "infoUri": "", "stats": {}}
        if self.command == "POST":
            self.server.statements.append(body.decode())
        statement = self.server.statements[-1]
        if statement.rstrip().endswith(";"):
            return page | {"error": {"message": "mismatched input ';'", "errorType": "USER_ERROR"}}
        if not statement.startswith("SET"):
            is_set = "day=" in self.headers.get("X-Trino-Session", "")
            return page | {"columns": self.columns(NAMES), "data": ROWS * is_set}
        if self.command == "POST":
            more = f"http://127.0.0.1:{self.server.port}/last"
            return page | {"columns": self.columns(["result"]), "data": [[1]], "nextUri": more}
        self.extra_headers["X-Trino-Set-Session"] = "day=1"
        return page

    @staticmethod
    def columns(names):
        kind = {"type": "bigint", "typeSignature": {"rawType": "bigint", "arguments": []}}
        return [{"name": name, **kind} for name in names]


class Snowflake(_Http):
    """Every statement returns rows, and names are in capitals."""

    def answer(self, body):
        data = {}
        if "login-request" in self.path:
            self.server.is_set = False
            data = {"token": "t", "masterToken": "m", "sessionId": 1, "parameters": []}
        elif "query-request" in self.path:
            self.server.statements.append(statement := json.loads(body)["sqlText"])
            self.server.is_set |= statement.startswith("USE")
            names, kind, rows = ["status"], "text", [["Statement executed successfully."]]
            if statement.startswith("SELECT"):
                names, kind = [name.upper() for name in NAMES], "fixed"
                rows = [[*map(str, row)] for row in ROWS * self.server.is_set]
            column = {"type": kind, "nullable": True, "length": 9, "precision": 38, "scale": 0}
            columns = [{"name": name, **column} for name in names]
            data = {"queryId": "1", "rowtype": columns, "rowset": rows, "total": len(rows)}
        return {"success": True, "data": data}


class BigQuery(_Http):
    """A variable lasts for one job, whose rows are those of its last statement."""

    def answer(self, body):
        if self.command == "POST":
            self.server.job = json.loads(body) | {"status": {"state": "DONE"}}
            self.server.statements.append(self.server.job["configuration"]["query"]["query"])
        job, query = self.server.job, self.server.job["configuration"]["query"]
        if query["useLegacySql"] and "SET" in query["query"]:
            job["status"]["errorResult"] = {"reason": "invalidQuery", "message": "Encountered SET"}
        if "/queries/" not in self.path:
            return job
        done = {"jobComplete": True, "jobReference": job["jobReference"]}
        if "SELECT" not in query["query"]:
            return done
        rows = [
            {"f": [{"v": str(cell)} for cell in row]} for row in ROWS * ("SET" in query["query"])
        ]
        fields = [{"name": name, "type": "INTEGER"} for name in NAMES]
        return done | {"schema": {"fields": fields}, "rows": rows}


class Databricks(_Http):
    """Thrift over HTTP, with the client's own definitions of the messages."""

    def answer(self, body):
        from databricks.sql.thrift_api.TCLIService import TCLIService, ttypes
        from thrift.protocol.TBinaryProtocol import TBinaryProtocol
        from thrift.transport.TTransport import TMemoryBuffer

        self.types, self.ok = ttypes, ttypes.TStatus(ttypes.TStatusCode.SUCCESS_STATUS)
        self.id, out = ttypes.THandleIdentifier(bytes(16), bytes(16)), TMemoryBuffer()
        protocols = map(TBinaryProtocol, (TMemoryBuffer(body), out))
        TCLIService.Processor(self).process(*protocols)
        return out.getvalue()

    def OpenSession(self, request):
        self.server.is_set, types = False, self.types
        version = types.TProtocolVersion.SPARK_CLI_SERVICE_PROTOCOL_V7
        return types.TOpenSessionResp(self.ok, version, types.TSessionHandle(self.id))

    def CloseSession(self, request):
        return self.types.TCloseSessionResp(self.ok)

    def CloseOperation(self, request):
        return self.types.TCloseOperationResp(self.ok)

    def ExecuteStatement(self, request):
        types = self.types
        self.server.statements.append(request.statement)
        self.server.is_set |= (is_setting := request.statement.startswith("SET"))
        names, rows = ["key", "value"], [[0, 0]]
        if not is_setting:
            names, rows = NAMES, ROWS * self.server.is_set
        entry = types.TTypeEntry(types.TPrimitiveTypeEntry(types.TTypeId.BIGINT_TYPE))
        columns = [types.TColumnDesc(n, types.TTypeDesc([entry]), p) for p, n in enumerate(names)]
        cells = [types.TI64Column([row[p] for row in rows], bytes(len(rows))) for p in range(2)]
        results = types.TSparkDirectResults(
            types.TGetOperationStatusResp(self.ok, types.TOperationState.FINISHED_STATE),
            types.TGetResultSetMetadataResp(
                self.ok,
                types.TTableSchema(columns),
                resultFormat=types.TSparkRowSetType.COLUMN_BASED_SET,
            ),
            types.TFetchResultsResp(
                self.ok, False, types.TRowSet(0, [], [types.TColumn(i64Val=c) for c in cells])
            ),
            types.TCloseOperationResp(self.ok),
        )
        handle = types.TOperationHandle(self.id, types.TOperationType.EXECUTE_STATEMENT, True)
        return types.TExecuteStatementResp(self.ok, handle, directResults=results)


class SqlServer(StreamRequestHandler):
    """TDS 7.4 without encryption. A variable lasts for one batch."""

    BATCH, LOGIN, PRELOGIN, ATTENTION = 1, 16, 18, 6
    MORE, FAILED, COUNTED, CANCELLED = 1, 2, 16, 32

    def handle(self):
        while header := self.rfile.read(8):
            body = self.rfile.read(struct.unpack(">H", header[2:4])[0] - 8)
            answer = self.answer(header[0], body)
            self.wfile.write(struct.pack(">BBHI", 4, 1, len(answer) + 8, 256) + answer)

    def answer(self, kind, body):
        if kind == self.PRELOGIN:  # the version, and that there is no encryption
            return struct.pack(">BHHBHHB", 0, 11, 6, 1, 17, 1, 255) + b"\x10\0\0\0\0\0\2"
        if kind == self.LOGIN:
            return self.token(0xAD, b"\1\x74\0\0\4\0\x10\0\0\0") + self.done()
        if kind != self.BATCH:
            return self.done(self.CANCELLED * (kind == self.ATTENTION))
        batch = body[struct.unpack("<I", body[:4])[0] :].decode("utf-16-le")
        self.server.statements.append(batch)
        if "@day" in batch and "DECLARE @day" not in batch:
            text = 'Must declare the scalar variable "@day".'
            error = struct.pack("<IBBH", 137, 2, 15, len(text)) + text.encode("utf-16-le")
            return self.token(0xAA, error + bytes(6)) + self.done(self.FAILED)
        parts = [
            self.rows() if re.match(r"\s*SELECT \*", each) else self.done(self.MORE | self.COUNTED)
            for each in batch.split(";")
        ]
        return b"".join(parts) + self.done()

    def rows(self):
        columns = (struct.pack("<IHBB", 0, 0, 0x38, 1) + n.encode("utf-16-le") for n in NAMES)
        rows = (struct.pack("<Bii", 0xD1, *row) for row in ROWS)
        return b"".join([b"\x81\2\0", *columns, *rows, self.done(self.MORE | self.COUNTED)])

    @staticmethod
    def token(kind, content):
        return struct.pack("<BH", kind, len(content)) + content

    @staticmethod
    def done(status=0):
        return struct.pack("<BHHQ", 0xFD, status, 0, 0)
