//! Which sites are linked in the precision matrix.

use std::collections::{HashSet, VecDeque};

use ndarray::{Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use crate::data::{Column, Role, Table};
use crate::history;
use crate::spacetime::grid::Site;
use crate::{Error, Result};

/// A site's neighbours, by their place among the sites. No pair of sites is linked twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Neighbours {
    pub west: Option<usize>,
    pub north: Option<usize>,
}

/// A site's neighbours by name. All `west` links share their parameters, and so do all `north` links.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SiteNeighbours {
    /// The site.
    pub site: String,
    /// Its first neighbour, if it has one.
    pub west: Option<String>,
    /// Its second neighbour, if it has one.
    pub north: Option<String>,
}

impl SiteNeighbours {
    /// Links a site to its neighbours.
    pub fn new(site: &str, west: Option<&str>, north: Option<&str>) -> Self {
        Self { site: site.to_owned(), west: west.map(str::to_owned), north: north.map(str::to_owned) }
    }
}

/// Reads a table with the columns `site`, `west` and `north`. An empty cell means no neighbour.
pub fn read_neighbours(table: &Table) -> Result<Vec<SiteNeighbours>> {
    let (site, west, north) = (
        history::Role::Site.find_among(table, true, |_| true)?.ok_or_else(|| history::Role::Site.missing(table))?,
        table.require(Role::new("west", &[]))?,
        table.find(Role::new("north", &[]))?,
    );
    let of_row = |row: usize| {
        let name = |column: Column| (!column.is_missing(row)).then(|| column.text(row).into_owned());
        SiteNeighbours { site: site.text(row).into_owned(), west: name(west), north: north.and_then(name) }
    };
    Ok((0..table.row_count()).map(of_row).collect())
}

pub fn from_names(listed: &[SiteNeighbours], sites: &[Site]) -> Result<Vec<Neighbours>> {
    let place = |name: &String| {
        let place = sites.iter().position(|site| site.name == *name);
        place.ok_or_else(|| {
            Error::input(format!("the neighbours name the site {name:?}, which is not among those fitted"))
        })
    };
    let (mut neighbours, mut linked) = (vec![None; sites.len()], HashSet::new());
    for SiteNeighbours { site: name, west, north } in listed {
        let site = place(name)?;
        let mut link = |other_name: &Option<String>| {
            let Some(other) = other_name.as_ref().map(place).transpose()? else { return Ok(None) };
            if other == site || !linked.insert([site.min(other), site.max(other)]) {
                let other = &sites[other].name;
                return Err(Error::input(format!(
                    "the neighbours link {name:?} and {other:?} twice; a link holds both ways"
                )));
            }
            Ok(Some(other))
        };
        if neighbours[site].replace(Neighbours { west: link(west)?, north: link(north)? }).is_some() {
            return Err(Error::input(format!("the neighbours list the site {name:?} twice")));
        }
    }
    Ok(neighbours.into_iter().map(Option::unwrap_or_default).collect())
}

pub fn to_names(neighbours: &[Neighbours], sites: &[Site]) -> Vec<SiteNeighbours> {
    let name = |site: usize| sites[site].name.clone();
    let named = |(site, own): (usize, &Neighbours)| SiteNeighbours {
        site: name(site),
        west: own.west.map(name),
        north: own.north.map(name),
    };
    neighbours.iter().enumerate().map(named).collect()
}

/// Links each site to the two most correlated among those taken before it.
///
/// The first site is the one whose errors lead the others' most, and the next is always the one most correlated
/// with any taken (Prim's order). So the first links form the strongest tree, pointing upwind from its root.
pub fn from_correlations(latent: ArrayView2<f64>, leads: usize) -> Vec<Neighbours> {
    let sites = latent.ncols() / leads;
    let (mut together, mut following) = (Array2::<f64>::zeros((sites, sites)), Array2::<f64>::zeros((sites, sites)));
    for vector in latent.rows() {
        let by_site = Array2::from_shape_fn((sites, leads), |(site, lead)| vector[site * leads + lead]);
        together += &by_site.dot(&by_site.t());
        following += &by_site.slice(s![.., 1..]).dot(&by_site.slice(s![.., ..leads - 1]).t());
    }
    let mut attraction = (following.sum_axis(Axis(0)) - following.sum_axis(Axis(1))).to_vec();
    let (mut neighbours, mut taken) = (vec![Neighbours::default(); sites], Vec::new());
    while let Some(site) =
        (0..sites).filter(|site| !taken.contains(site)).max_by(|&a, &b| attraction[a].total_cmp(&attraction[b]))
    {
        for (other, attraction) in attraction.iter_mut().enumerate() {
            *attraction = together[[site, other]].max(if taken.is_empty() { f64::MIN } else { *attraction });
        }
        taken.sort_by(|&a, &b| together[[site, b]].total_cmp(&together[[site, a]]));
        neighbours[site] = Neighbours { west: taken.first().copied(), north: taken.get(1).copied() };
        taken.push(site);
    }
    neighbours
}

/// A place for each site such that linked sites lie close: the best breadth-first order (Cuthill and McKee 1969).
pub fn narrow_order(neighbours: &[Neighbours]) -> Vec<usize> {
    let mut linked = vec![Vec::new(); neighbours.len()];
    for (site, own) in neighbours.iter().enumerate() {
        for other in own.west.into_iter().chain(own.north) {
            linked[site].push(other);
            linked[other].push(site);
        }
    }
    let from = |root: usize| {
        let (mut place, mut placed) = (vec![usize::MAX; linked.len()], 0);
        for start in [root].into_iter().chain(0..linked.len()) {
            let mut queue = VecDeque::from([start]);
            while let Some(site) = queue.pop_front() {
                if place[site] == usize::MAX {
                    (place[site], placed) = (placed, placed + 1);
                    queue.extend(&linked[site]);
                }
            }
        }
        place
    };
    let width = |place: &Vec<usize>| {
        linked.iter().zip(place).flat_map(|(others, own)| others.iter().map(|&other| own.abs_diff(place[other]))).max()
    };
    (0..linked.len()).map(from).min_by_key(width).unwrap_or_default()
}

/// Sites laid row by row from the north-west.
#[cfg(test)]
pub fn grid(rows: usize, columns: usize) -> Vec<Neighbours> {
    let of_site = |site: usize| Neighbours {
        west: (!site.is_multiple_of(columns)).then(|| site - 1),
        north: site.checked_sub(columns),
    };
    (0..rows * columns).map(of_site).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::normal_table;

    #[test]
    fn a_chain_of_sites_is_found_and_points_upwind() {
        // Errors pass from site 2 to site 0 and on to site 1, partly at once and partly a lead later.
        let mut latent = normal_table(1, 2000, 3 * 6);
        for mut x in latent.rows_mut() {
            for (site, source) in [(0, 2), (1, 0)] {
                (1..6).for_each(|h| {
                    x[6 * site + h] = 0.6 * (x[6 * site + h] + x[6 * source + h]) + 0.3 * x[6 * source + h - 1]
                });
            }
        }
        let west: Vec<_> = from_correlations(latent.view(), 6).iter().map(|own| own.west).collect();
        assert_eq!(west, [Some(2), Some(0), None]);
    }
}
