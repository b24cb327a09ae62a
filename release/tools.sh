# Fetches the tools of `wheels.sh` and `emulate.sh`, which read this file.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
work=${MYOCROSS_BUILD:-$PWD/build}
tools=$work/tools/bin

# Installs Debian's packages, unless the command that is named first is there.
need() {
  command -v "$1" >/dev/null && return
  local as_root=()
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${@:2}"
}

if [[ ! -x $tools/abi3audit ]]; then
  "${PYTHON:-python3}" -m venv "$work/tools"
  "$tools/pip" install --quiet "pip>=25.1" "maturin>=1.9,<2" ziglang auditwheel abi3audit
fi
