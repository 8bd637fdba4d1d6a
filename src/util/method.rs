//! The solver's methods, by the names that the log and `docs/algorithms.md` give them.

macro_rules! methods {
    (
        optional { $($optional:ident: $optional_name:literal,)* }
        required { $($required:ident: $required_name:literal,)* }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Method {
            $($optional,)*
            $($required,)*
        }

        impl Method {
            /// Those that a test or a benchmark can switch off. Without any one of them a result may
            /// take longer or lose its proof, but it is still valid, and its bound still true.
            pub const OPTIONAL: &[Self] = &[$(Self::$optional),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$optional => $optional_name,)*
                    $(Self::$required => $required_name,)*
                }
            }
        }
    };
}

methods! {
    optional {
        // The sum of radii.
        ShortBranchAndBound: "short branch and bound",
        BestFirst: "best-first search",
        F32Filter: "single-precision filter",
        OuterPoints: "outer points",
        ExtendedBranchAndBound: "extended branch and bound",
        RootFreeScans: "scans without roots",
        PointForEachBall: "a point for each ball",
        FarthestBatch: "farthest batch",
        SeparatorSearch: "separator search",
        IncrementalBalls: "incremental balls",
        WidestGaps: "widest gaps",
        ThreeSlabs: "three slabs",
        OverlapBound: "overlap bound",
        Series: "series",
        Screening: "screening",
        Portfolio: "portfolio",
        SetPartitioning: "set partitioning",
        PartitioningFirst: "set partitioning first",
        DirectAttempt: "direct attempt",
        SingleLinkage: "single linkage",
        Peeling: "peeling",
        LocalSearch: "local search",
        ProjectionBound: "projection bound",
        LagrangianProjection: "Lagrangian projection bound",
        PackingBound: "packing bound",
        BoundBisection: "bound bisection",
        // Zones.
        BranchAndReduce: "branch and reduce",
        PairCircles: "pair circles",
        Presolve: "presolve",
        BranchAndPrice: "branch and price",
        Subgradient: "subgradient ascent",
        NeighbourhoodSearch: "large neighbourhood search",
        Pdhg: "PDHG",
        Swaps: "swaps",
        EpsilonNet: "epsilon-net",
        RowWeighting: "row-weighting local search",
        EvenSubset: "even subset",
        Repair: "repair",
        BriefAttempt: "brief attempt",
        Aggregation: "aggregation",
        ValleyLeaves: "valley leaves",
        // Trees.
        Shell: "shell",
        Collinear: "collinear splits",
        InteriorPoint: "interior point",
        LeavesOnly: "leaves only",
        CoarseSlabs: "coarse slabs",
        Diameters: "diameter bound",
    }
    required {
        BranchAndBound: "branch and bound",
        WeightedSweep: "weighted sweep",
        WideCap: "wide cap",
        Candidates: "candidate generation",
        Greedy: "greedy",
        ConstraintGeneration: "constraint generation",
        Shrinking: "shrinking",
        ValleySplit: "valley splits",
        EvenSplit: "even splits",
        NeighbourGraph: "nearest-neighbour graph",
    }
}
