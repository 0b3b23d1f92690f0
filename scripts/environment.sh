# Sourced by the other scripts: where the checkout and its Python are, and whether they are set up.
# shellcheck shell=bash disable=SC2034

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=${VEMPAR_VENV:-$root/.venv}
[[ $venv == /* ]] || venv=$PWD/$venv
venv=${venv%/}
python=$venv/bin/python
stamp=$venv/vempar-ready

# What the environment was made for. A moved checkout or a changed pyproject.toml needs another look.
wanted_stamp() {
    printf '%s\n%s\n' "$root" "$(<"$root/pyproject.toml")"
}

is_ready() {
    [[ -x $python && -f $stamp && $(<"$stamp") == "$(wanted_stamp)" ]]
}

ensure_ready() {
    is_ready || "$root/scripts/setup" </dev/null
}
