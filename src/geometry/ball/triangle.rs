//! The circumcentre of a triangle, on single points or on vectors of them.

use crate::geometry::kernel::Lanes;

#[inline(always)]
pub(super) fn dot<L: Lanes, const D: usize>(a: &[L::V; D], b: &[L::V; D]) -> L::V {
    let mut sum = a[0] * b[0];
    for axis in 1..D {
        sum = sum + a[axis] * b[axis];
    }
    sum
}

/// For the triangle of the origin, `a` and `b`, with `edge` as `b - a`: its height over `a`, and
/// the multiple of that which leads from the middle of `a` to the circumcentre.
#[inline(always)]
pub(super) fn rise_to_center<L: Lanes, const D: usize>(
    lanes: L,
    [a, b, edge]: [&[L::V; D]; 3],
) -> ([L::V; D], L::V) {
    let (mut height, dot) = (*b, dot::<L, D>);
    // The shorter of the other two sides rounds less.
    for axis in 0..D {
        height[axis] = lanes.if_less(dot(edge, edge), dot(b, b), edge[axis], b[axis]);
    }
    let along = dot(&height, a) / dot(a, a);
    for axis in 0..D {
        height[axis] = height[axis] - along * a[axis];
    }
    (height, lanes.splat(0.5) * dot(b, edge) / dot(&height, &height))
}
