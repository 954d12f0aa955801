# Sourced by the scripts of this folder. Sets $python to an interpreter with a working parallel stack.
# A stack that is there stays untouched: small pure-Python extras go to .local/ in the checkout.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export PYTHONPATH="$root${PYTHONPATH:+:$PYTHONPATH}"

debian_python=/usr/bin/python3
debian_stack=(openmpi-bin python3-venv python3-scipy python3-mpi4py python3-h5py-mpi libopenblas0-pthread
    python3-petsc4py python3-petsc4py-real python3-slepc4py python3-slepc4py-real python3-threadpoolctl
    python3-tomlkit python3-webencodings gcc libc6-dev)
conda_env=$root/.local/conda
# Left to itself, conda picks a BLAS of half the speed.
conda_stack=(mpich mpi4py "h5py=*=mpi_mpich*" "petsc=*=real*" petsc4py slepc4py scipy "libblas=*=*openblas"
    threadpoolctl tomlkit webencodings matplotlib-base pip gcc)

say() { echo "pgcmpt: $*" >&2; }

apt_install() {
    if ! command -v apt-get >/dev/null; then
        say "this system has no apt, and needs what Debian calls: $*"
        say "with conda, mamba or micromamba on the PATH it sets up from that; docs/install.md has other ways"
        exit 1
    fi
    if [ "$(id -u)" -ne 0 ]; then
        say "system packages are missing. Run this, then try again:"
        echo "    sudo apt-get update && sudo apt-get install -y --no-install-recommends $*" >&2
        say "or put conda, mamba or micromamba on the PATH, which need no root"
        exit 1
    fi
    say "installing with apt: $*"
    local log
    log=$(mktemp)
    if ! { apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        -o DPkg::Lock::Timeout=300 "$@"; } >"$log" 2>&1 </dev/null; then
        tail -n 20 "$log" >&2
        say "apt failed; its whole output is in $log"
        exit 1
    fi
    rm -f "$log"
}

can_use_apt() { command -v apt-get >/dev/null && [ "$(id -u)" -eq 0 ]; }

find_conda() {
    local name
    for name in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
        command -v "$name" 2>/dev/null && return
    done
}

conda_install() {
    say "installing with $1 into $conda_env: ${conda_stack[*]}"
    local log
    log=$(mktemp)
    rm -rf "$conda_env" # what an interrupted attempt left
    if ! "$1" create -y -p "$conda_env" --override-channels -c conda-forge "${conda_stack[@]}" >"$log" 2>&1 </dev/null; then
        tail -n 20 "$log" >&2
        say "$1 failed; its whole output is in $log"
        exit 1
    fi
    rm -f "$log"
    touch "$conda_env/complete"
}

has_stack() {
    "$1" -c 'import sys; from pgcmpt_hpc.parallel.stack import is_complete; sys.exit(not is_complete())' 2>/dev/null
}

has_module() { "$python" -c 'import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))' "$@"; }

find_python() {
    local conda
    python=${PGCMPT_PYTHON:-python3}
    if [ -z "${PGCMPT_PYTHON:-}" ] && ! has_stack "$python"; then
        if [ -e "$conda_env/complete" ]; then
            python=$conda_env/bin/python
        elif has_stack "$debian_python"; then
            python=$debian_python
        elif ! can_use_apt && conda=$(find_conda); then
            conda_install "$conda"
            python=$conda_env/bin/python
        else
            apt_install "${debian_stack[@]}"
            python=$debian_python
        fi
    fi
    # A conda environment needs its own mpirun, also where it is not activated.
    if [[ $python == */* && -d ${python%/*}/../conda-meta ]]; then export PATH="${python%/*}:$PATH"; fi
    extras=$root/.local/$("$python" -S -c 'import sys; print(sys.implementation.cache_tag)')
    PYTHONPATH="$PYTHONPATH:$extras"
}

# pip_install FOLDER REQUIREMENT...
pip_install() {
    local target=$1 pip=("$python" -m pip)
    shift
    say "installing with pip into $target: $*"
    if ! has_module pip; then
        has_module ensurepip || apt_install python3-venv
        [ -x "$root/.local/pip/bin/pip" ] || "$python" -m venv "$root/.local/pip"
        pip=("$root/.local/pip/bin/python" -m pip)
    fi
    PIP_ROOT_USER_ACTION=ignore "${pip[@]}" install --quiet --disable-pip-version-check --upgrade --target "$target" "$@" >&2
}

need_modules() {
    local name missing=()
    for name in "$@"; do has_module "$name" || missing+=("$name"); done
    [ ${#missing[@]} -eq 0 ] || pip_install "$extras" "${missing[@]}"
}

# From pip, matplotlib would bring a numpy of its own, which the compiled modules may not accept.
need_matplotlib() {
    if ! has_module matplotlib && [[ $(command -v "$python") =~ ^(/usr)?/bin/python3$ ]]; then
        apt_install python3-matplotlib
    fi
}

# Without its dependencies: the masses need none, and numpy must stay the stack's.
need_masses() { has_module periodictable || pip_install "$extras" --no-deps "periodictable>=2"; }

# The first run compiles a small library. Without apt, the program itself says what it needs.
need_compiler() {
    if [ -z "${CC:-}" ] && ! command -v gcc cc clang >/dev/null && can_use_apt; then apt_install gcc libc6-dev; fi
}

set_up() {
    find_python
    need_compiler
    if ! has_module threadpoolctl tomlkit webencodings tomllib; then
        need_modules threadpoolctl tomlkit webencodings
        has_module tomllib || need_modules tomli
    fi
    # Let Open MPI start more ranks than cores and run in a container; settings of the user's own win.
    : "${OMPI_MCA_rmaps_base_oversubscribe:=1}" "${PRTE_MCA_rmaps_default_mapping_policy:=:oversubscribe}"
    : "${OMPI_MCA_hwloc_base_binding_policy:=none}" "${PRTE_MCA_hwloc_default_binding_policy:=none}"
    : "${OMPI_MCA_orte_execute_quiet:=1}"
    export OMPI_MCA_rmaps_base_oversubscribe PRTE_MCA_rmaps_default_mapping_policy OMPI_MCA_orte_execute_quiet
    export OMPI_MCA_hwloc_base_binding_policy PRTE_MCA_hwloc_default_binding_policy
    if [ "$(id -u)" -eq 0 ]; then export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1; fi
    # Open MPI wants a remote shell even for one node.
    if ! command -v ssh >/dev/null; then export OMPI_MCA_plm_rsh_agent=false; fi
}
