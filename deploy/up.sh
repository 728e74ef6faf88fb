#!/bin/sh
# Builds Verdict, starts the four members of compose.yaml, and waits until they are
# ready. Run again, it upgrades them and keeps their keys and data.
set -eu
cd "$(dirname "$0")/.."

if docker compose version >/dev/null 2>&1; then
	compose="docker compose"
elif command -v docker-compose >/dev/null; then
	compose=docker-compose
else
	echo "This needs Docker with Compose 1.29 or later." >&2
	exit 1
fi

arch=$(docker version --format '{{.Server.Arch}}')
GOARCH=$arch deploy/stage.sh

$compose up --build --detach
for member in node0 node1 node2 node3; do
	$compose exec -T $member verdict health --dir /member --wait 60s
done

cat <<END

Two equal proposals decide a question:
  $compose exec node0 verdict propose --dir /member launch yes --wait 0
  $compose exec node1 verdict propose --dir /member launch yes
To stop, and to delete the keys and data:
  $compose down --volumes
END
