# The scripts beside this file source it. It moves to a temporary copy of the sources, so
# that nothing is generated in the repository.

fail() {
  echo "$0: $1" >&2
  exit 1
}

# compile compiles files, and those that they depend on, in order.
compile() {
  local order file
  order=$(coqdep -Q . Verdict -sort "$@")
  for file in $order; do
    coqc -q -Q . Verdict "$file"
  done
}

command -v coqc >/dev/null || fail "Coq is not installed. On Debian, run: apt-get install coq"

workspace=$(mktemp -d)
trap 'rm -rf "$workspace"' EXIT
find "$(dirname "$0")" \( -name '*.v' -o -name '*.ml' \) -exec cp {} "$workspace" \;
cd "$workspace" || exit
