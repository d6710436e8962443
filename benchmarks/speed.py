"""Time nestgrid beside its peers, and print each ratio with its floor and goal.

A time is the shortest of several calls. A ratio against a peer is its time over ours.
"""

from measure import describe_machine, isolated, section_parser
from speed_alone import bases, growth, one_point, sampling, startup, statistics, threads
from speed_code import specialisation, vectors
from speed_peers import adaptive, fixed, overhead, polynomials
from workloads import WORKLOADS

PEERS = polynomials, adaptive, fixed, overhead
ALONE = bases, sampling, one_point, threads, growth, statistics, startup, vectors, specialisation
SECTIONS = {f.__name__: f for f in (*PEERS, *ALONE)}


def main():
    parser = section_parser(__doc__, SECTIONS)
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--threads", type=int, default=1, help="for every library (default 1)")
    options = parser.parse_args()
    describe_machine("nestgrid", "numpy", "tasmanian", "spinterp")
    print(f"Threads: {options.threads}")
    for name in options.sections:
        isolated(SECTIONS[name], options, threads=options.threads)


if __name__ == "__main__":
    main()
