//! Finds places for the labels of a scatter plot, clear of the points and of each other.

/// In plotters' units, which are about four fifths of a pixel.
pub const FONT_SIZE: i32 = 16;
/// A line's height and a character's mean width at that size, in pixels, in a wide font.
const HEIGHT: i32 = 14;
const CHARACTER_WIDTH: f64 = 6.8;
/// The space that a point keeps around its centre.
const CLEARANCE: i32 = 7;
/// How far from its point a label may be.
const DISTANCES: [i32; 7] = [8, 12, 18, 26, 36, 48, 64];
const DIRECTIONS: i32 = 16;
/// A pixel of overlap is worse than any distance.
const OVERLAP_COST: i32 = 100;
/// Each label moves this often to the best place that the others leave it.
const PASSES: usize = 10;

type Point = (i32, i32);

#[derive(Clone, Copy)]
pub struct Rect {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

impl Rect {
    fn around((x, y): Point, half_width: i32, half_height: i32) -> Self {
        Self {
            left: x - half_width,
            top: y - half_height,
            right: x + half_width,
            bottom: y + half_height,
        }
    }

    pub fn centre(self) -> Point {
        ((self.left + self.right) / 2, (self.top + self.bottom) / 2)
    }

    /// Where a line from the point meets the label.
    pub fn nearest(self, (x, y): Point) -> Point {
        (x.clamp(self.left, self.right), y.clamp(self.top, self.bottom))
    }

    fn overlap(self, other: Self) -> i32 {
        let width = self.right.min(other.right) - self.left.max(other.left);
        let height = self.bottom.min(other.bottom) - self.top.max(other.top);
        width.max(0) * height.max(0)
    }
}

/// The space that each text takes.
pub fn place(texts: &[String], points: &[Point], bounds: Rect) -> Vec<Rect> {
    let mut places: Vec<_> = points.iter().map(|&point| Rect::around(point, 0, 0)).collect();
    for own in (0..texts.len()).cycle().take(PASSES * texts.len()) {
        let cost = |&(distance, place): &(i32, Rect)| {
            let line = dots(points[own], place);
            let clash = |other: usize| {
                let (mark, label) =
                    (Rect::around(points[other], CLEARANCE, CLEARANCE), places[other]);
                let crossings = line.iter().map(|dot| dot.overlap(label) + dot.overlap(mark));
                let crossed = dots(points[other], label).map(|dot| dot.overlap(place));
                place.overlap(mark) + place.overlap(label) + crossings.chain(crossed).sum::<i32>()
            };
            let clashes: i32 = (0..texts.len()).filter(|&other| other != own).map(clash).sum();
            let outside = place.overlap(place) - place.overlap(bounds);
            OVERLAP_COST * (clashes + outside) + distance
        };
        places[own] = candidates(&texts[own], points[own]).min_by_key(cost).unwrap().1;
    }
    places
}

/// Small squares along the line from a point to its label. They leave out its first quarter, which
/// may have no way to avoid a neighbour.
fn dots((x, y): Point, place: Rect) -> [Rect; 12] {
    let (to_x, to_y) = place.nearest((x, y));
    let at = |sixteenths| (x + (to_x - x) * sixteenths / 16, y + (to_y - y) * sixteenths / 16);
    std::array::from_fn(|i| Rect::around(at(i as i32 + 4), 2, 2))
}

/// Places on rings around the point, each with a cost: its ring's radius, and a little more if it
/// is not level with the point.
fn candidates(text: &str, (x, y): Point) -> impl Iterator<Item = (i32, Rect)> {
    let half_width = (text.len() as f64 * CHARACTER_WIDTH / 2.0) as i32 + 2;
    DISTANCES.into_iter().flat_map(move |distance| {
        (0..DIRECTIONS).map(move |turn| {
            let (sin, cos) =
                (std::f64::consts::TAU * f64::from(turn) / f64::from(DIRECTIONS)).sin_cos();
            // The label's near side or corner is on the ring.
            let shift = |part: f64, half: i32| {
                (part * f64::from(distance)).round() as i32
                    + (4.0 * part).clamp(-1.0, 1.0) as i32 * half
            };
            let centre = (x + shift(cos, half_width), y + shift(sin, HEIGHT / 2));
            (
                distance + i32::from(turn % (DIRECTIONS / 2) != 0),
                Rect::around(centre, half_width, HEIGHT / 2),
            )
        })
    })
}
