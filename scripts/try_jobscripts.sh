#!/usr/bin/env bash
# Submit the scripts in jobscripts/ to a one-node SLURM, and check what they do. Needs root.
#
#   scripts/try_jobscripts.sh [hessian] [conditions] [uncertainty] [optimize] [cancel]
#
#   RANKS      for each job (default: 2); 0 leaves each script its own number, such as 64
#   LAUNCHER   as in the job scripts, such as "srun --mpi=pmix"
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
[[ ${HPCAD_SLURM_STATE:-} ]] || exec "$root/scripts/local_slurm.sh" "$0" "$@"

venv=$(realpath "${VENV:-$root/.venv}")
work=$root/results/jobscripts
rm -rf "$work"
mkdir -p "$work"
cd "$work"
ln -s "$venv" .venv # where the job scripts look for it
cat >case.toml <<'CASE'
mesh = { file = "naca0012" }
boundaries = { airfoil = "wall", farfield = "farfield" }
flow = { mach = 0.8, alpha = 1.25 }
CASE

fail() {
    tail -n 20 hpcad-*.out >&2
    echo "FAILED: $*. The jobs' output is in $work." >&2
    exit 1
}

# submit SCRIPT [ARGUMENT...]: sets $job.
submit() {
    local size=(--ntasks "${RANKS:-2}")
    [[ ${RANKS:-} != 0 ]] || size=()
    job=$(sbatch --parsable "${size[@]}" "$root/jobscripts/$1.sh" "${@:2}")
}

# await DESCRIPTION COMMAND...
await() {
    local deadline=$((SECONDS + 1800))
    until "${@:2}"; do
        ((SECONDS < deadline)) || fail "waited in vain for $1"
        sleep 0.5
    done
}

ended() { [[ -z $(squeue --noheader --jobs "$job") ]]; }
under_way() { grep -qsi "residual" "hpcad-$job.out" || ended; }

# expect FIELD=VALUE: in SLURM's record of the job, and of each task of an array.
expect() {
    await "job $job to end" ended
    local found
    found=$(scontrol show job "$job" | grep -o "\b${1%%=*}=[^ ]*" | sort -u)
    [[ $found == "$1" ]] || fail "job $job has $found, not $1"
}

# holds FOLDER KEY: its result is converged and has that key.
holds() {
    "$venv/bin/python" -c 'import json, sys
result = json.load(open(sys.argv[1]))
sys.exit(not (result["converged"] and result[sys.argv[2]]))' "$1/result.json" "$2" ||
        fail "$1/result.json lacks a converged $2"
}

try_hessian() {
    submit hessian case.toml -o "a folder's name"
    expect ExitCode=0:0
    holds "a folder's name" outputs
}

try_conditions() {
    MACH="0.5 0.8" ALPHA="0 1 2" submit conditions case.toml conditions --set scheme.order=1
    expect ExitCode=0:0
    for folder in conditions/mach_{0.5,0.8}_alpha_{0,1,2}; do holds "$folder" outputs; done
}

try_uncertainty() {
    cat case.toml - >uncertainty.toml <<'CASE'
uncertainty = { std = { mach = 0.01, alpha = 0.25 }, methods = ["moments1", "moments2"] }
CASE
    submit uncertainty uncertainty.toml -o uncertainty
    expect ExitCode=0:0
    holds uncertainty statistics
}

# Warn the job as SLURM does before the time limit: it must stop, requeue itself and finish.
try_optimize() {
    cat case.toml - >optimize.toml <<'CASE'
shape = { basis = "hicks_henne", marker = "airfoil", count = 4 }
optimize = { minimize = "drag", keep = ["lift", "volume"] }
CASE
    submit optimize optimize.toml -o optimize
    await "job $job to start" under_way
    scancel --batch --signal=USR1 "$job"
    expect ExitCode=0:0
    expect Restarts=1
    holds optimize optimum
}

# A cancelled job leaves a restart, from which the next one finishes.
try_cancel() {
    submit hessian case.toml -o cancel
    await "job $job to start" under_way
    scancel "$job"
    expect JobState=CANCELLED
    [[ $(find cancel -name '*.h5') ]] || fail "the cancelled job left no restart"
    submit hessian case.toml -o cancel
    expect ExitCode=0:0
    holds cancel outputs
}

(($#)) || set -- hessian conditions uncertainty optimize cancel
for name in "$@"; do
    "try_$name"
    echo "ok: $name"
done
