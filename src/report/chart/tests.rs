use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn plain() -> Chart {
    Chart::new("Title", Axis::linear("x"), Axis::linear("y"))
}

/// The heights of the corners of every line in the first colour, in the units of the SVG.
fn blue_lines(svg: &str) -> Vec<Vec<i32>> {
    let lines = svg.lines().filter(|line| line.starts_with("<polyline") && line.contains("#0072B2"));
    let corners = lines.map(|line| line.split("points=\"").nth(1).unwrap().split(' '));
    corners.map(|corners| corners.filter_map(|corner| corner.split_once(',')?.1.parse().ok()).collect()).collect()
}

#[test]
fn a_long_series_is_thinned_and_keeps_its_spike() {
    let points = (0..300_000).map(|k| (f64::from(k), f64::from(k == 123_457)));
    let lines = blue_lines(&plain().line("", points).to_svg(Width::Half));
    assert!(lines[0].len() < 2500);
    assert_eq!(lines[0].iter().filter(|&&height| height < lines[0][0]).count(), 1);
}

#[test]
fn a_missing_value_breaks_a_line() {
    let points = [(0.0, 1.0), (1.0, 2.0), (2.0, f64::NAN), (3.0, 1.0), (4.0, 3.0), (5.0, 2.0)];
    let lines = blue_lines(&plain().line("", points).to_svg(Width::Half));
    assert_eq!(lines.iter().map(Vec::len).collect::<Vec<_>>(), [2, 3]);
}

#[test]
fn a_logarithmic_axis_spaces_decades_evenly() {
    let chart = Chart::new("", Axis::linear(""), Axis::logarithmic("").within(1.0, 100.0));
    let heights = &blue_lines(&chart.line("", [(0.0, 1.0), (1.0, 10.0), (2.0, 100.0)]).to_svg(Width::Half))[0];
    assert!(heights[0] > heights[1] && (heights[0] - 2 * heights[1] + heights[2]).abs() <= 1);
}

#[test]
fn text_stays_text() {
    let name = "<b>&\u{1}";
    let svg = Chart::new(name, Axis::categories(name, [name]), Axis::linear(name))
        .points(name, [(0.0, 1.0)])
        .to_svg(Width::Half);
    assert!(!svg.contains("<b>") && !svg.contains('\u{1}'));
    assert_eq!(svg.matches("&lt;b&gt;&amp;").count(), 6);
}

fn labels(axis: &Axis, low: f64, high: f64) -> Vec<String> {
    let scale = axis.fit([low, high].into_iter(), 0.0).with_ticks(220.0, |_| 40.0);
    scale.ticks.into_iter().map(|tick| tick.1).collect()
}

#[test]
fn ticks_are_round() {
    assert_eq!(labels(&Axis::linear(""), -0.21, 0.61), ["-0.2", "0", "0.2", "0.4", "0.6"]);
    assert_eq!(labels(&Axis::linear(""), 1e-20, 2.3e-20), ["1.0e-20", "1.5e-20", "2.0e-20"]);
    assert_eq!(labels(&Axis::logarithmic(""), 0.01, 1200.0), ["0.01", "0.1", "1", "10", "100", "1,000"]);
    let around_new_year = |[before, after]: [f64; 2]| {
        labels(&Axis::time(""), 1_672_531_200.0 - 3600.0 * before, 1_672_531_200.0 + 3600.0 * after)
    };
    assert_eq!(around_new_year([13.0, 7.0]), ["12:00", "18:00", "1 Jan", "06:00"]);
    assert_eq!(around_new_year([2400.0, 7000.0]), ["Oct", "2023", "Apr", "Jul", "Oct"]);
}

fn any_number() -> impl Strategy<Value = f64> {
    let special = [0.0, 1.0, 1.0 + f64::EPSILON, 1e300, -1e300, 1e-300, 5e-324, 1.7e9, 2.5e11, f64::MAX, f64::NAN];
    prop_oneof![prop::num::f64::ANY, -10.0..10.0, prop::sample::select(special.to_vec())]
}

fn any_axis() -> impl Strategy<Value = Axis> {
    let kinds =
        vec![Axis::linear(""), Axis::logarithmic(""), Axis::time(""), Axis::categories("", ["a", "a long name"])];
    (prop::sample::select(kinds), any_number(), any_number(), 0..4).prop_map(|(axis, a, b, variant)| match variant {
        0 => axis.within(a, b),
        1 => axis.including(a).reversed(),
        _ => axis,
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn any_data_give_a_small_whole_document(
        x in any_axis(), y in any_axis(), points in prop::collection::vec((any_number(), any_number()), 0..4)
    ) {
        let spans = || points.iter().map(|&(x, y)| Span { x, low: y, high: 2.0 * y });
        let samples: Vec<f64> = points.iter().map(|point| point.0).collect();
        let mut chart = Chart::new("", x, y)
            .line("a", points.clone()).dashed()
            .steps("b", points.clone())
            .paths("c", [points.clone()])
            .points("d", points.clone())
            .intervals("e", spans().map(|span| (span.low, span)))
            .band("f", spans())
            .bins("h", samples.first().copied().unwrap_or(0.0), 1.0, samples.iter().copied());
        if let Some(&(_, y)) = points.first() {
            chart = chart.horizontal("", y).wide();
        }
        let svg = chart.to_svg(chart.width);
        prop_assert!(svg.ends_with("</svg>\n") && !svg.contains("NaN") && svg.len() < 300_000);
    }
}
