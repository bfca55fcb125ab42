//! The 18 leads that every CHB-MIT montage has, and images of values on them.

use delaunator::{EMPTY, Point, Triangulation, next_halfedge, triangulate};
use ndarray::Array2;

pub(super) const SIDE: usize = 8;
#[rustfmt::skip]
pub(super) const LEADS: [[&str; 2]; 18] = [
    ["Fp1", "F7"], ["F7", "T7"], ["T7", "P7"], ["P7", "O1"],
    ["Fp1", "F3"], ["F3", "C3"], ["C3", "P3"], ["P3", "O1"],
    ["Fp2", "F4"], ["F4", "C4"], ["C4", "P4"], ["P4", "O2"],
    ["Fp2", "F8"], ["F8", "T8"], ["T8", "P8"], ["P8", "O2"],
    ["Fz", "Cz"], ["Cz", "Pz"],
];
/// Each site with its mirror image, and its degrees from the vertex and from the nose.
#[rustfmt::skip]
const SITES: [(&str, &str, f64, f64); 11] = [
    ("Fp2", "Fp1", 90.0, 18.0), ("F8", "F7", 90.0, 54.0), ("T8", "T7", 90.0, 90.0),
    ("P8", "P7", 90.0, 126.0), ("O2", "O1", 90.0, 162.0), ("F4", "F3", 60.0, 39.0),
    ("P4", "P3", 60.0, 141.0), ("C4", "C3", 45.0, 90.0), ("Fz", "", 45.0, 0.0),
    ("Pz", "", 45.0, 180.0), ("Cz", "", 0.0, 0.0),
];
const GRADIENT_SWEEPS: usize = 200;

type Vector = [f64; 2];

/// The spherical midpoint of a lead under the azimuthal equidistant projection, nose up.
pub(super) fn position(lead: usize) -> Vector {
    let on_sphere = |name: &str| {
        let site = SITES.iter().find(|site| name == site.0 || name == site.1).unwrap_or(&SITES[0]);
        let (down, around) = (site.2.to_radians(), site.3.to_radians());
        let side = if name == site.0 { 1.0 } else { -1.0 };
        [side * down.sin() * around.sin(), down.sin() * around.cos(), down.cos()]
    };
    let [a, b] = LEADS[lead].map(on_sphere);
    let [right, front, up] = [0, 1, 2].map(|axis| a[axis] + b[axis]);
    let outward = right.hypot(front);
    [right, front].map(|part| part / outward * outward.atan2(up))
}

/// The matrix that makes an image, row by row from the front, of values at `points`. It spans
/// their bounding box, and is zero outside their hull.
pub(super) fn interpolation(points: &[Vector]) -> Array2<f64> {
    let mesh = Mesh::new(points);
    let along = |axis: usize, step: usize| {
        let values: Vec<_> = points.iter().map(|point| point[axis]).collect();
        let (low, high) = (eegmon_learn::stats::min(&values), eegmon_learn::stats::max(&values));
        low + (high - low) * step as f64 / (SIDE - 1) as f64
    };
    // The scheme is linear in the values, so each point's share can be found alone.
    let mut matrix = Array2::zeros((SIDE * SIDE, points.len()));
    for (point, column) in matrix.columns_mut().into_iter().enumerate() {
        let values: Vec<_> = (0..points.len()).map(|other| f64::from(other == point)).collect();
        let gradients = mesh.gradients(&values);
        for (pixel, share) in column.into_iter().enumerate() {
            let at = [along(0, pixel % SIDE), along(1, SIDE - 1 - pixel / SIDE)];
            *share = mesh.clough_tocher(&values, &gradients, at).unwrap_or(0.0);
        }
    }
    matrix
}

struct Mesh<'a> {
    points: &'a [Vector],
    delaunay: Triangulation,
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

impl<'a> Mesh<'a> {
    fn new(points: &'a [Vector]) -> Self {
        // A head is symmetric, so some points share a circle. The nudge settles each such tie.
        let nudged = |(n, &[x, y]): (usize, &Vector)| Point { x: x + 1e-9 * (n * n) as f64, y };
        let nudged: Vec<_> = points.iter().enumerate().map(nudged).collect();
        Self { points, delaunay: triangulate(&nudged) }
    }

    fn edge(&self, from: usize, to: usize) -> Vector {
        [0, 1].map(|axis| self.points[to][axis] - self.points[from][axis])
    }

    fn corners(&self, triangle: usize) -> [usize; 3] {
        [0, 1, 2].map(|corner| self.delaunay.triangles[3 * triangle + corner])
    }

    #[expect(clippy::many_single_char_names, reason = "the usual letters of the geometry")]
    fn barycentric(&self, [a, b, c]: [usize; 3], at: Vector) -> [f64; 3] {
        let cross = |u: Vector, v: Vector| u[0] * v[1] - u[1] * v[0];
        let u = self.edge(a, b);
        let v = self.edge(a, c);
        let w = [0, 1].map(|axis| at[axis] - self.points[a][axis]);
        let (of_b, of_c) = (cross(w, v) / cross(u, v), cross(u, w) / cross(u, v));
        [1.0 - of_b - of_c, of_b, of_c]
    }

    /// The gradients at the points that bend the cubics along the edges least (Nielson 1983).
    fn gradients(&self, values: &[f64]) -> Vec<Vector> {
        let mut neighbours = vec![std::collections::BTreeSet::new(); values.len()];
        for (half, &from) in self.delaunay.triangles.iter().enumerate() {
            let to = self.delaunay.triangles[next_halfedge(half)];
            neighbours[from].insert(to);
            neighbours[to].insert(from);
        }
        let mut gradients = vec![[0.0; 2]; values.len()];
        for point in (0..values.len()).cycle().take(GRADIENT_SWEEPS * values.len()) {
            let [mut xx, mut xy, mut yy, mut x, mut y] = [0.0; 5];
            for &other in &neighbours[point] {
                let edge = self.edge(point, other);
                let stiffness = dot(edge, edge).powf(-1.5);
                let slope =
                    (3.0 * (values[other] - values[point]) - dot(edge, gradients[other])) / 2.0;
                let [dx, dy] = edge.map(|part| part * stiffness);
                xx += dx * edge[0];
                xy += dx * edge[1];
                yy += dy * edge[1];
                x += dx * slope;
                y += dy * slope;
            }
            gradients[point] =
                [yy * x - xy * y, xx * y - xy * x].map(|part| part / (xx * yy - xy * xy));
        }
        gradients
    }

    /// Each triangle is three cubic Bézier patches that meet at its centroid. The slope across an
    /// edge is linear, and is taken toward the centroid beyond, as SciPy takes it.
    #[expect(clippy::many_single_char_names, reason = "the usual letters of the geometry")]
    fn clough_tocher(&self, values: &[f64], gradients: &[Vector], at: Vector) -> Option<f64> {
        let mut triangles =
            (0..self.delaunay.len()).map(|n| (n, self.barycentric(self.corners(n), at)));
        let (triangle, shares) =
            triangles.find(|(_, shares)| shares.iter().all(|&share| share > -1e-9))?;
        let corners = self.corners(triangle);
        let others = |k: usize| ((k + 1) % 3, (k + 2) % 3);

        let f = corners.map(|corner| values[corner]);
        let toward = |i: usize, j: usize| {
            f[i] + dot(gradients[corners[i]], self.edge(corners[i], corners[j])) / 3.0
        };
        let inner =
            [0, 1, 2].map(|k| (f[k] + toward(k, others(k).0) + toward(k, others(k).1)) / 3.0);
        let middle = [0, 1, 2].map(|k| {
            let (i, j) = others(k);
            let beyond = self.delaunay.halfedges[3 * triangle + i];
            let lean = if beyond == EMPTY {
                -0.5
            } else {
                let centroid = [0, 1].map(|axis| {
                    self.corners(beyond / 3).iter().map(|&p| self.points[p][axis] / 3.0).sum()
                });
                let c = self.barycentric(corners, centroid);
                (2.0 * c[j] + c[i] - 1.0) / (2.0 - 3.0 * (c[i] + c[j]))
            };
            let (ij, ji) = (toward(i, j), toward(j, i));
            (lean * (f[j] - f[i] + 3.0 * (ij - ji)) + 2.0 * ij - f[i] - ji + inner[i] + inner[j])
                / 2.0
        });
        let near = [0, 1, 2].map(|k| (inner[k] + middle[others(k).0] + middle[others(k).1]) / 3.0);

        let k = (0..3).min_by(|&a, &b| shares[a].total_cmp(&shares[b]))?;
        let (i, j) = others(k);
        let (u, v, w) = (shares[i] - shares[k], shares[j] - shares[k], 3.0 * shares[k]);
        let rim = f[i] * u.powi(3)
            + 3.0 * u * v * (toward(i, j) * u + toward(j, i) * v)
            + f[j] * v.powi(3);
        let ring = inner[i] * u * u + 2.0 * middle[k] * u * v + inner[j] * v * v;
        let centre = w.powi(3) * near.iter().sum::<f64>() / 3.0;
        Some(rim + 3.0 * w * (ring + w * (near[i] * u + near[j] * v)) + centre)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;

    use super::*;
    use crate::signal::dsp::reference::assert_matches;

    #[test]
    fn the_image_matches_scipy() {
        let points: Vec<_> = (0..LEADS.len()).map(position).collect();
        assert_matches("scalp_positions", points.as_flattened(), 1e-9);
        let values: Array1<_> = (0..18).map(|n| f64::from(n * n).sin()).collect();
        assert_matches("scalp_image", &interpolation(&points).dot(&values).to_vec(), 1e-4);
    }
}
