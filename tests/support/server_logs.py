"""Requests, and how each server writes them in its log."""

import json
from typing import NamedTuple

START = 1709287200  # 10:00 on 1 March 2024
ANN, BOB = "192.0.2.1", "2001:db8::2"


class Request(NamedTuple):
    ip: str
    s: int  # the second
    method: str
    path: str
    query: str
    status: int
    size: int
    site: str = "a.example"

    @property
    def fields(self):
        url, port = self.path + self.query, 50_000 + self.s
        return self._asdict() | {
            "url": url,
            "line": f"{self.method} {url} HTTP/1.1",
            "bare_query": self.query[1:] or "-",
            "key": self.path[1:],
            "socket": f"[{self.ip}]:{port}" if ":" in self.ip else f"{self.ip}:{port}",
            "port": port,
            "epoch": START + self.s,
            "clock": f"10:00:0{self.s}",
            "iso": f"2024-03-01T10:00:0{self.s}Z",
            "when": f"01/Mar/2024:11:00:0{self.s} +0100",
        }


REQUESTS = [
    Request(ANN, 1, "GET", "/a", "?x=1", 200, 900),
    Request(BOB, 2, "GET", "/a", "", 206, 300),
    Request(BOB, 3, "POST", "/login", "", 200, 50),
    Request(BOB, 4, "GET", "/gone", "", 404, 70),
    Request(ANN, 6, "GET", "/b", "", 200, 400),
    Request(ANN, 7, "GET", "/a", "", 304, 0),
]


def lines(template, head=""):
    return lambda requests: head + "".join(f"{template.format(**r.fields)}\n" for r in requests)


def records(template):
    def filled(node, fields):
        if isinstance(node, dict):
            return {key: filled(value, fields) for key, value in node.items()}
        return fields.get(node, node) if isinstance(node, str) else node

    return lambda requests: "".join(f"{json.dumps(filled(template, r.fields))}\n" for r in requests)


COMMON = '[{when}] "{line}" {status} {size}'
IIS = (
    "#Software: Microsoft Internet Information Services 10.0\n#Version: 1.0\n"
    "#Date: 2024-03-01 10:00:00\n#Fields: date time s-sitename s-ip cs-method cs-uri-stem "
    "cs-uri-query cs-username c-ip cs(User-Agent) cs-host sc-status sc-substatus cs-bytes "
    "sc-bytes\n"
)
CLOUDFRONT = (
    "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) "
    "cs-uri-stem sc-status cs(User-Agent) cs-uri-query x-host-header\n"
)
WITH_SITES = {
    "apache": lines("{site}:443 {ip} - - " + COMMON + ' "-" "B/1 (X, y)"'),
    "apache with no port": lines("{site} {ip} - - " + COMMON),
    "lighttpd": lines("{ip} {site} - " + COMMON),
    "iis": lines(
        "2024-03-01 {clock} W3SVC1 10.0.0.1 {method} {path} {bare_query} - {ip} B/1+(X,+y) {site} "
        "{status} 0 9999 {size}",
        IIS,
    ),
    "cloudfront": lines(
        "2024-03-01\t{clock}\tLHR1\t{size}\t{ip}\t{method}\td1.cdn.example\t{path}\t{status}\t"
        "B/1 (X)\t{bare_query}\t{site}",
        CLOUDFRONT,
    ),
    "w3c saved as a table": lines(
        "2024-03-01,{clock},10.0.0.1,{ip},{method},{site},{path},{status},{size}",
        "date,time,s_ip,c_ip,cs_method,cs_host,cs_uri_stem,sc_status,sc_bytes\n",
    ),
    "haproxy": lines(
        "Mar  1 10:00:09 lb haproxy[7]: {ip}:{port} [01/Mar/2024:{clock}.000] web~ app/s1 "
        '0/0/1/-1/3 {status} {size} - - ---- 1/1/0/0/0 0/0 "{method} https://{site}{url} HTTP/2.0"'
    ),
    "application load balancer": lines(
        "https {iso} app/lb/5d {ip}:{port} 10.0.0.1:80 0.001 0.002 -1 {status} - 9999 {size} "
        '"{method} https://{site}:443{url} HTTP/1.1" "B/1 (X, y)" - -'
    ),
    "classic load balancer": lines(
        "{iso} lb {ip}:{port} 10.0.0.1:80 0.001 0.002 0.0 {status} 200 0 {size} "
        '"{method} http://{site}:80{url} HTTP/1.1" "B/1" - -'
    ),
    "s3": lines(
        '79a5 {site} [{when}] {ip} - 3E57 REST.{method}.OBJECT {key} "{line}" {status} - {size} '
        '- 7 6 "-" "B/1" -'
    ),
    "caddy": records(
        {
            "level": "info",
            "ts": "epoch",
            "request": {
                **{"remote_ip": "10.0.0.9", "remote_port": "port", "client_ip": "ip"},
                **{"method": "method", "host": "site", "uri": "url"},
                "headers": {"User-Agent": ["B/1"]},
            },
            **{"bytes_read": 9999, "user_id": "", "size": "size", "status": "status"},
            "resp_headers": {"Content-Length": ["9999"]},
        }
    ),
    "nginx as json": records(
        {"time_local": "when", "host": "site", "remote_addr": "ip", "remote_user": ""}
        | {"request": "line", "status": "status", "body_bytes_sent": "size", "request_time": 0.1}
    ),
    "traefik": records(
        {"ClientAddr": "socket", "ClientUsername": "-", "OriginStatus": 200, "time": "iso"}
        | {"DownstreamContentSize": "size", "DownstreamStatus": "status", "RequestHost": "site"}
        | {"RequestContentSize": 9999, "RequestMethod": "method", "RequestPath": "url"}
    ),
    "cloudflare": records(
        {"ClientIP": "ip", "ClientRequestHost": "site", "ClientRequestMethod": "method"}
        | {"ClientRequestURI": "url", "EdgeResponseBytes": "size", "EdgeResponseStatus": "status"}
        | {"EdgeStartTimestamp": "iso", "RayID": "port"}
    ),
    "json of one's own": records(
        {"t": "iso", "ip": "ip", "user_id": None, "host": "site", "method": "method"}
        | {"path": "url", "status": "status", "bytes": "size"}
    ),
    "zeek": lines(
        "{epoch}.000000\tC{port}\t{ip}\t10.0.0.1\t{method}\t{site}\t{url}\t{size}\t{status}",
        "#separator \\x09\n#fields\tts\tuid\tid.orig_h\tid.resp_h\tmethod\thost\turi\t"
        "response_body_len\tstatus_code\n",
    ),
}
FORMS = WITH_SITES | {
    "syslog": lines("Mar  1 10:00:09 web nginx: {ip} - - " + COMMON),
    "docker compose": lines("web-1  | {ip} - - " + COMMON, "web-1  | starting\n" * 9),
    "forwarded": lines("{ip}, 10.0.0.{s} - - " + COMMON),
    "squid": lines("{epoch}.000     31 {ip} TCP_MISS/{status} {size} {method} {url} - NONE/- a/b"),
    "iis in its own format": lines(
        "{ip}, -, 2024-03-01, {clock}, W3SVC2, WEB, 10.0.0.1, 45, 9999, {size}, {status}, 0, "
        "{method}, {path}, {bare_query},"
    ),
    "w3c with one date": lines(
        '{clock} {ip} "B/1 ""X"" y" {method} {url} {status} {size}',
        "#Date: 01-Mar-2024 00:00:00\n"
        "#Fields: time c-ip cs(User-Agent) cs-method cs-uri sc-status bytes\n",
    ),
    "google cloud": records(
        {
            "httpRequest": {"remoteIp": "ip", "serverIp": "10.0.0.1", "requestMethod": "method"}
            | {"requestUrl": "url", "requestSize": 9999, "responseSize": "size"}
            | {"status": "status"},
            "timestamp": "iso",
        }
    ),
    "request lines": lines("{ip},[01/Mar/2024:{clock},{line},{status},{size}"),
    "request lines by tabs": lines('{ip}\t-\t-\t[{when}]\t"{line}"\t{status}\t{size}'),
    "request lines with a header": lines(
        "{ip},{iso},{method} {url},{status},{size}", "ip,time,request,status,size\n"
    ),
    "methods as typed": lines(
        "{ip},{iso},{method}.,{url},{status},{size}", "client_ip,time,verb,uri,status,size\n"
    ),
    "seconds": lines("{epoch}.000,{ip},{line},{status},{size}"),
    "an order of one's own": lines('31 [{when}] {ip} "{line}" {status} {size}'),
}
