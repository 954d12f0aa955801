#!/usr/bin/env bash
# slurm/job.sh INPUT.toml OUTPUT [SBATCH OPTIONS...]    Submits one job, which requeues itself until it is done.
# `pgcmpt estimate INPUT.toml --ranks N` tells what to ask for, as in: --ntasks=64 --time=2:00:00
#SBATCH --job-name=pgcmpt
#SBATCH --time=30
#SBATCH --requeue
#SBATCH --open-mode=append

if [ "${1:-}" = --in-job ]; then
    . "$2"
    exec "$PGCMPT" job --output "$4" --notice "$5" -- "$3"
fi

site=$(dirname "$(readlink -f "$0")")/site.sh
. "$site"
size=--ntasks=2 notice=120 # seconds before the limit at which the run is told to checkpoint
for option in "${@:3}"; do
    case $option in
        -n* | --ntasks*) size= ;;
        -N* | --nodes | --nodes=*) size=${size:+--exclusive} ;; # or SLURM gives each node one task
        *USR1@*) notice=${option##*@} ;;
    esac
done
exec sbatch $size "--signal=B:USR1@$notice" "${@:3}" "$0" --in-job "$site" \
    "${1:?give an input file}" "${2:?give an output folder}" "$notice"
