//! One warning for one cause, however many models, leads or fits it touches.

use super::finding::listed;

/// A warning names no more than so many of the others that it stands for.
const MOST_NAMED: usize = 6;

/// Joins the warnings that differ only in numbers, times, quoted names and these `names`. The first stands for all.
pub fn once_each(warnings: &[String], names: &[&str]) -> Vec<String> {
    let is_name = |word: &str| names.contains(&word) || word.starts_with('"');
    let joined = |group: Vec<usize>| {
        let first = &warnings[group[0]];
        let mut repeats: Vec<&String> = group.iter().map(|&index| &warnings[index]).collect();
        repeats.retain(|&other| other != first);
        let subjects = repeats.iter().map(|other| {
            words(first).zip(words(other)).find(|&(own, word)| own != word && is_name(word)).map(|(_, word)| word)
        });
        match subjects.collect::<Option<Vec<&str>>>() {
            Some(subjects) if (1..=MOST_NAMED).contains(&subjects.len()) && are_distinct(&subjects) => {
                format!("{first} (likewise for {})", listed(&subjects))
            }
            _ => with_repeats(first, repeats.len()),
        }
    };
    by_cause(warnings.iter().map(String::as_str), names).into_iter().map(joined).collect()
}

/// The indices of the messages, in groups that have one cause each.
pub fn by_cause<'a>(messages: impl Iterator<Item = &'a str>, names: &[&str]) -> Vec<Vec<usize>> {
    let is_particular = |word: &str| {
        names.contains(&word)
            || word.trim_start_matches(['-', '[']).starts_with(|letter: char| letter == '"' || letter.is_ascii_digit())
    };
    let mut groups: Vec<(Vec<&str>, Vec<usize>)> = Vec::new();
    for (index, message) in messages.enumerate() {
        let cause: Vec<&str> = words(message).map(|word| if is_particular(word) { "" } else { word }).collect();
        match groups.iter_mut().find(|(known, _)| *known == cause) {
            Some((_, group)) => group.push(index),
            None => groups.push((cause, vec![index])),
        }
    }
    groups.into_iter().map(|(_, group)| group).collect()
}

/// A warning that stands for so many more.
pub fn with_repeats(warning: &str, repeats: usize) -> String {
    if repeats == 0 { warning.to_owned() } else { format!("{warning} (and {repeats} more like it)") }
}

fn are_distinct(words: &[&str]) -> bool {
    words.iter().enumerate().all(|(place, word)| !words[..place].contains(word))
}

fn words(message: &str) -> impl Iterator<Item = &str> {
    message.split(' ').map(|word| word.trim_end_matches([',', ':', ';']))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_cause_gives_one_warning() {
        let warnings = [
            "in solving A, 3 cells fell back",
            "the fit at 2024-01-08T00:00:00Z failed: no wind",
            "in solving B, 1,200 cells fell back",
            "the fit at 2024-01-15T00:00:00Z failed: no wind",
            "the fit at 2024-01-22T00:00:00Z failed: no prices",
            "the fit at 2024-01-22T00:00:00Z failed: no prices",
            "site \"north\" has no rows",
            "site \"south\" has no rows",
            "site \"west\" has no rows",
        ];
        assert_eq!(
            once_each(&warnings.map(str::to_owned), &["A", "B"]),
            [
                "in solving A, 3 cells fell back (likewise for B)",
                "the fit at 2024-01-08T00:00:00Z failed: no wind (and 1 more like it)",
                "the fit at 2024-01-22T00:00:00Z failed: no prices",
                "site \"north\" has no rows (likewise for \"south\" and \"west\")",
            ]
        );
    }
}
