#!/bin/sh
# Puts what the Dockerfile packs in deploy/bin, or in the folder given: a static
# binary for GOARCH, this machine's CA roots, and an empty /tmp.
set -eu
cd "$(dirname "$0")/.."
out=${1:-deploy/bin}

roots=
for file in "${SSL_CERT_FILE:-}" /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/ca-bundle.pem /etc/ssl/cert.pem; do
	if [ -z "$roots" ] && [ -s "$file" ]; then
		roots=$file
	fi
done
if [ -z "$roots" ]; then
	echo "No CA roots were found. Set SSL_CERT_FILE to a PEM file of them." >&2
	exit 1
fi

umask 022 # the image's user does not own these files
rm -rf "$out/root"
mkdir -p "$out/root/tmp" "$out/root/etc/ssl/certs"
chmod 1777 "$out/root/tmp"
cat "$roots" >"$out/root/etc/ssl/certs/ca-certificates.crt"
CGO_ENABLED=0 GOOS=linux go build -ldflags='-s -w' -o "$out/verdict" ./cmd/verdict
chmod 755 "$out/verdict"
