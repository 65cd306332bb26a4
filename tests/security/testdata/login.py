"""Logs in twice. The arguments are the host, port, user, password and certificate, if any."""

import sys

import pymysql

host, port, user, password, certificate = sys.argv[1:]
tls = {"ssl_ca": certificate, "ssl_verify_cert": True, "ssl_verify_identity": True} if certificate else {}
for _ in range(2):
    with pymysql.connect(host=host, port=int(port), user=user, password=password, **tls) as db, db.cursor() as cursor:
        cursor.execute("SELECT 6 * 7")
        print(cursor.fetchone()[0])
