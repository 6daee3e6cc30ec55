# Sourced by the other scripts: sets up whatever is missing, then exports the environment.
# It prints to stderr alone, and keeps all that it makes under $QUANTIMAP_HOME.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
QUANTIMAP_HOME=${QUANTIMAP_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/quantimap}
# PyQGIS belongs to the system's Python, which need not be the first on PATH.
SYSTEM_PYTHON=${QUANTIMAP_PYTHON:-/usr/bin/python3}

say() { echo "quantimap: $*" >&2; }
digest() { cksum | cut -d' ' -f1; }

# apt_install PACKAGE...: installs those of Debian's packages that are absent.
apt_install() {
    local package missing=() sudo=()
    command -v dpkg-query >/dev/null || return 0
    for package in "$@"; do
        [ "$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    say "installing with apt, which may take a few minutes: ${missing[*]}"
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq >&2
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
}

# pip_install FILE: installs a requirements file once, holding the system's NumPy and SciPy.
pip_install() {
    local stamp
    stamp=$VENV/installed-$(digest <"$1")
    [ ! -e "$stamp" ] || return 0
    say "installing the Python packages of ${1##*/} into $VENV"
    [ -x "$PYTHON" ] || "$SYSTEM_PYTHON" -m venv --system-site-packages "$VENV" >&2
    "$SYSTEM_PYTHON" -c 'import numpy, scipy
print(f"numpy=={numpy.__version__}\nscipy=={scipy.__version__}")' >"$VENV/constraints.txt"
    "$PYTHON" -m pip install -q --only-binary=:all: -c "$VENV/constraints.txt" -r "$1" >&2
    touch "$stamp"
}

# locked COMMAND...: two scripts started together must not both install.
locked() { (flock 9 && "$@") 9>"$QUANTIMAP_HOME/lock"; }

mkdir -p "$QUANTIMAP_HOME"
# Without OpenBLAS, Debian's NumPy multiplies matrices some twenty times more slowly.
apt_install qgis python3-qgis python3-gdal python3-scipy python3-matplotlib python3-venv \
    libopenblas0-pthread fonts-dejavu-core

python_version=$("$SYSTEM_PYTHON" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
VENV=$QUANTIMAP_HOME/python$python_version
PYTHON=$VENV/bin/python
locked pip_install "$ROOT/scripts/requirements.txt"

# Each checkout has its own QGIS profile, in which it is the plugin "quantimap".
export QGIS_CUSTOM_CONFIG_PATH=$QUANTIMAP_HOME/qgis-$(echo "$ROOT" | digest)
PROFILE=$QGIS_CUSTOM_CONFIG_PATH/profiles/default
PLUGINS=$PROFILE/python/plugins
if [ ! -e "$PLUGINS/quantimap" ]; then
    mkdir -p "$PLUGINS" "$PROFILE/QGIS"
    printf '[PythonPlugins]\nquantimap=true\nprocessing=true\n' >"$PROFILE/QGIS/QGIS3.ini"
    ln -sfn "$ROOT" "$PLUGINS/quantimap"
fi

export PYTHONPATH=$PLUGINS:$VENV/lib/python$python_version/site-packages
# The tests and the generated reference are in English, whatever the computer's language.
export QUANTIMAP_LANGUAGE=${QUANTIMAP_LANGUAGE:-en}
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}
if [ -z "${XDG_RUNTIME_DIR:-}" ]; then
    export XDG_RUNTIME_DIR=$QUANTIMAP_HOME/runtime
    mkdir -p -m 700 "$XDG_RUNTIME_DIR"
fi
# QGIS finds its standard library through the first python3 on PATH.
export PATH=${SYSTEM_PYTHON%/*}:$PATH
# Debian 12's qgis_process wrapper passes an option that the program itself rejects.
QGIS_PROCESS=$(command -v qgis_process.bin || command -v qgis_process)
