//! The state of the local search: which balls cover each point, and the row weights. It knows no
//! geometry.

pub(super) struct Tally {
    /// The points of each ball. They may share some.
    members: Vec<Vec<u32>>,
    /// For each ball, the row weight of the points that no other holds.
    losses: Vec<u64>,
    points: Vec<Point>,
    /// The points that no ball holds.
    open: Vec<u32>,
    /// Weights are whole units, so this sum is exact.
    open_weight: f64,
}

#[derive(Clone, Copy)]
struct Point {
    weight: f64,
    /// How much the search gains by covering it.
    row_weight: u64,
    holders: u32,
    /// The exclusive or of the numbers of its holders. With one holder, that is the holder's
    /// number.
    holder: u32,
    /// Its position among the uncovered points, while it is one.
    place: u32,
}

impl Tally {
    pub fn new(weights: impl Iterator<Item = f64>, clusters: Vec<Vec<u32>>) -> Self {
        let point = |(place, weight)| Point { weight, row_weight: 1, holders: 0, holder: 0, place };
        let points: Vec<Point> = (0..).zip(weights).map(point).collect();
        let mut tally = Self {
            members: vec![Vec::new(); clusters.len()],
            losses: vec![0; clusters.len()],
            open: (0..points.len() as u32).collect(),
            open_weight: points.iter().map(|point| point.weight).sum(),
            points,
        };
        for (ball, members) in clusters.into_iter().enumerate() {
            tally.replace(ball, members);
        }
        tally
    }

    /// Makes the chosen uncovered points permanent outliers, and returns their weight.
    pub fn give_up(&mut self, is_chosen: impl Fn(usize) -> bool) -> f64 {
        let before = self.open_weight;
        for point in self.open.clone().into_iter().filter(|&point| is_chosen(point as usize)) {
            self.close(point);
            // Two fictitious holders keep it from ever counting as uncovered, or as one ball's
            // alone.
            self.points[point as usize].holders = 2;
        }
        before - self.open_weight
    }

    pub fn into_clusters(self) -> Vec<Vec<u32>> {
        self.members
    }

    pub fn open(&self) -> &[u32] {
        &self.open
    }

    pub fn open_weight(&self) -> f64 {
        self.open_weight
    }

    pub fn row_weight(&self, point: u32) -> u64 {
        self.points[point as usize].row_weight
    }

    pub fn loss(&self, ball: usize) -> u64 {
        self.losses[ball]
    }

    pub fn members(&self, ball: usize) -> &[u32] {
        &self.members[ball]
    }

    pub fn sole_holder(&self, point: u32) -> Option<usize> {
        let Point { holders, holder, .. } = self.points[point as usize];
        (holders == 1).then_some(holder as usize)
    }

    /// Returns the number of a new ball, which has no points.
    pub fn add_ball(&mut self) -> usize {
        self.members.push(Vec::new());
        self.losses.push(0);
        self.members.len() - 1
    }

    /// Raises the row weight of each uncovered point by 1.
    pub fn raise_row_weights(&mut self) {
        for &point in &self.open {
            self.points[point as usize].row_weight += 1;
        }
    }

    /// Gives a ball other points, and returns its old ones.
    pub fn replace(&mut self, ball: usize, members: Vec<u32>) -> Vec<u32> {
        members.iter().for_each(|&point| self.join(ball, point));
        let old = std::mem::replace(&mut self.members[ball], members);
        old.iter().for_each(|&point| self.leave(ball, point));
        old
    }

    /// Removes a point from the list of uncovered ones.
    fn close(&mut self, point: u32) {
        let Point { weight, place, .. } = self.points[point as usize];
        self.open_weight -= weight;
        self.open.swap_remove(place as usize);
        if let Some(&moved) = self.open.get(place as usize) {
            self.points[moved as usize].place = place;
        }
    }

    fn join(&mut self, ball: usize, point: u32) {
        let Point { row_weight, holders, holder, .. } = self.points[point as usize];
        if holders == 0 {
            self.losses[ball] += row_weight;
            self.close(point);
        } else if holders == 1 {
            self.losses[holder as usize] -= row_weight;
        }
        self.points[point as usize].holders += 1;
        self.points[point as usize].holder ^= ball as u32;
    }

    fn leave(&mut self, ball: usize, point: u32) {
        let state = &mut self.points[point as usize];
        state.holders -= 1;
        state.holder ^= ball as u32;
        if state.holders == 0 {
            self.losses[ball] -= state.row_weight;
            state.place = self.open.len() as u32;
            self.open.push(point);
            self.open_weight += state.weight;
        } else if state.holders == 1 {
            self.losses[state.holder as usize] += state.row_weight;
        }
    }
}
