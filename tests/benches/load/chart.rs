//! The comparison as an SVG bar chart.

use crate::Server;

const COLOURS: [&str; 3] = ["#8a8f98", "#1f6f5c", "#3a6ea5"];

pub(crate) fn draw(servers: &[Server], results: &[(&str, Vec<f64>)]) -> String {
    let most = results.iter().flat_map(|(_, rates)| rates).fold(0f64, |most, &rate| most.max(rate));
    let mut shapes = String::new();
    let mut top = 36;
    for (work, rates) in results {
        shapes +=
            &format!("<text x=\"12\" y=\"{}\" font-weight=\"bold\">{work}</text>\n", top + 13);
        for ((server, rate), colour) in servers.iter().zip(rates).zip(COLOURS.iter().cycle()) {
            let width = 360.0 * rate / most;
            shapes += &format!(
                "<rect x=\"230\" y=\"{top}\" width=\"{width:.1}\" height=\"16\" \
                 fill=\"{colour}\"/>\n"
            );
            shapes += &format!(
                "<text x=\"{:.1}\" y=\"{}\">{rate:.0} {}</text>\n",
                236.0 + width,
                top + 13,
                server.name
            );
            top += 20;
        }
        top += 14;
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 790 {top}\" \
         font-family=\"sans-serif\" font-size=\"13\">\n<rect width=\"790\" height=\"{top}\" \
         fill=\"#fff\"/>\n<text x=\"230\" y=\"20\">Requests each second</text>\n{shapes}</svg>\n"
    )
}
