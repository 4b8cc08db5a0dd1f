# Sourced by the other scripts. `environment run` or `environment dev` makes .venv in the checkout
# if it is missing or out of date, with the versions in requirements.lock, and sets $root and $venv.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv

environment() {
    local stamp
    stamp=$(cat "$root/requirements.lock" "$root/pyproject.toml" - <<<"$root" | cksum)
    _is_current "$1" "$stamp" || _install "$1" "$stamp" >&2 9<"$root/requirements.lock"
}

_is_current() {
    [ -x "$venv/bin/python" ] && [ "$(cat "$venv/.stamp-$1" 2>/dev/null)" = "$2" ]
}

_install() {
    local python extras=
    python=$(_find_python)
    # The lock lives as long as descriptor 9, so a second start waits here for the first.
    "$python" -c 'import fcntl; fcntl.flock(9, fcntl.LOCK_EX)'
    _is_current "$1" "$2" && return
    echo "Installing into $venv. This takes a minute or two, once."
    "$venv/bin/python" -m pip --version >/dev/null 2>&1 || "$python" -m venv --clear "$venv"
    [ "$1" = dev ] && extras='[dev]'
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --compile \
        --constraint "$root/requirements.lock" --editable "$root$extras"
    "$venv/bin/python" -m compileall -q "$root/islands" "$root/core"
    echo "$2" | tee "$venv/.stamp-run" >"$venv/.stamp-$1"
}

_find_python() {
    local name
    for name in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "Error: islands needs Python 3.11 or newer. Install it, or name it in PYTHON." >&2
    return 1
}
