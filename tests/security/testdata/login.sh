# Logs in twice. The arguments are the host, port, user, password and certificate, if any.
set -e
host=$1 port=$2 user=$3 password=$4
if [ -n "$5" ]; then set -- --ssl-ca="$5" --ssl-verify-server-cert; else set -- --skip-ssl; fi
for _ in 1 2; do
	mariadb --no-defaults -h "$host" -P "$port" -u "$user" -p"$password" "$@" -N -e 'SELECT 6 * 7'
done
