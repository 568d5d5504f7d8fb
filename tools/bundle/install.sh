#!/bin/sh
# Installs this bundle beside the installed version and switches to it. It needs no network and restarts nothing.
#
#   install.sh           install or upgrade
#   install.sh --back    switch to the version that was in use before
#
# PYTHON names the interpreter. ROOT puts all files below that folder, and leaves users and systemd alone.
set -eu
umask 022

bundle=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
root=${ROOT:+$(realpath -m "$ROOT")}
current=$root/opt/dsfg-converter
versions=$root/opt/dsfg-converter.d
sheets=$root/etc/dsfg-converter
units=$root/etc/systemd/system
unit=dsfg-converter@.service

fail() {
    echo "Error: $*" >&2
    exit 1
}

check_machine() {
    (cd "$bundle" && sha256sum --quiet --check SHA256SUMS) || fail "the bundle is damaged; copy it again"
    . "$bundle/bundle.conf"
    # By the interpreter, since a 32-bit system may run on a 64-bit kernel.
    found=$("$python" -c 'import sysconfig; print(*map(sysconfig.get_config_var, ("VERSION", "HOST_GNU_TYPE")))') ||
        fail "$python does not run; install Python, or name it in PYTHON"
    case "$machine ${found#* }" in
    "x86_64 x86_64-"* | "aarch64 aarch64-"* | "armv7l arm"*hf) ;;
    *) fail "this bundle is for $machine, but Python here is for ${found#* }; build one with another ARCH" ;;
    esac
    case " $pythons " in
    *" ${found% *} "*) ;;
    *) fail "this bundle is for Python $pythons; build one with PYTHON_VERSION=${found% *}" ;;
    esac
}

add_user() {
    if [ -n "$root" ] || id dsfg-converter >/dev/null 2>&1; then
        return
    elif command -v useradd >/dev/null; then
        useradd --system --user-group --no-create-home --shell /usr/sbin/nologin dsfg-converter
    else # as on a minimal Debian 13
        systemd-sysusers --inline "u dsfg-converter" || fail "add the system user dsfg-converter, and run this again"
    fi
}

install_version() {
    mkdir -p "$versions"
    new=$(mktemp -d "$versions/$version-XXXX")
    trap 'rm -rf "$new"' EXIT
    chmod 755 "$new"
    # Debian's Python comes without pip, so pip runs from its own wheel.
    "$python" -m venv --without-pip "$new"
    set -- "$bundle"/wheels/pip-*.whl
    PIP_CONFIG_FILE=/dev/null "$new/bin/python" -I "$1/pip" --isolated --quiet --disable-pip-version-check \
        install --no-cache-dir --no-index --find-links "$bundle/wheels" "dsfg-converter==$version"
    cp -r "$bundle/$unit" "$bundle/README.md" "$bundle/docs" "$bundle/mappings" "$new"
    "$new/bin/dsfg-converter" --version
    for sheet in "$sheets"/*.yaml; do
        if [ -e "$sheet" ] && ! report=$("$new/bin/convert-validate" "$sheet" 2>&1); then
            echo "$report" >&2
            fail "the new version refuses $sheet, so nothing was changed"
        fi
    done
    sync -f "$new"
    trap - EXIT
}

keep_plain_installation() {
    if [ -d "$current" ] && [ ! -L "$current" ]; then
        [ ! -f "$units/$unit" ] || cp "$units/$unit" "$current"
        mv -T "$current" "$versions/plain"
        ln -s "$versions/plain" "$current"
        echo "Restart running stations now: the version that they run has moved to $versions/plain."
    fi
}

switch_to() {
    before=$(readlink "$current" || true)
    ln -sfn "$1" "$current.new"
    mv -T "$current.new" "$current"
    [ -z "$before" ] || ln -sfn "$before" "$versions/previous"
    mkdir -p "$units" "$sheets" "$root/usr/local/bin"
    [ ! -f "$1/$unit" ] || cp "$1/$unit" "$units"
    ln -sf "$current/bin/dsfg-converter" "$current/bin/convert-validate" "$root/usr/local/bin"
    [ -n "$root" ] || [ ! -d /run/systemd/system ] || systemctl daemon-reload
    echo "$current is now $1."
    echo "Running stations change over at: systemctl restart 'dsfg-converter@*'"
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run this as root"
case "$*" in
"")
    check_machine
    add_user
    install_version
    keep_plain_installation
    switch_to "$new"
    ;;
--back)
    [ -d "$versions/previous" ] || fail "no earlier version is installed"
    switch_to "$(readlink "$versions/previous")"
    echo "If the event store has changed its format, first follow 'Going back' in docs/service.md."
    ;;
*) fail "usage: install.sh [--back]" ;;
esac
