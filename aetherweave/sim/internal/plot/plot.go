// Package plot draws line charts as SVG, with no scripts and no outside fonts.
package plot

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	width                  = 720
	left, right            = 84, width - 24
	top, bottom            = 66, 386
	legendTop, legendPitch = bottom + 66, 20
	// characterWidth is an estimate, for laying out the legend.
	characterWidth = 6.7
)

// palette has Okabe and Ito's colours, two of Paul Tol's, and a grey. Readers with any colour vision can tell the
// colours apart.
var palette = [...]string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255", "#999933", "#777777"}

// markers has a marker for each colour. They are hollow and differ in size, so that lines which coincide all show.
var markers = [...]string{
	"m-3 0a3 3 0 1 0 6 0a3 3 0 1 0 -6 0", "m-4 -4h8v8h-8z", "m0 -6l6 10h-12z", "m0 -7l7 7l-7 7l-7 -7z", "m-5 -5l10 10m0 -10l-10 10",
	"m0 7l7 -11h-14z", "m-7 0h14m-7 -7v14", "m-8 0a8 8 0 1 0 16 0a8 8 0 1 0 -16 0", "m-7 -7h14v14h-14z",
}

// Grey is the colour of a reference line.
const Grey = len(palette) - 1

// Chart is one pair of axes.
type Chart struct {
	Title, Subtitle string
	X, Y            Axis
	Series          []Series
}

// Axis is one axis of a chart. Its range is the data's, widened to round numbers.
type Axis struct {
	Label string
	// Include lists values that the axis must reach.
	Include []float64
	Unit    Unit
}

// Unit says how an axis writes its values.
type Unit int

// The units. Exponent values are base 10 logarithms, and Whole ones are never fractions.
const (
	Plain Unit = iota
	Whole
	Percent
	Exponent
)

// Series is one line. Points that are not finite are left out.
type Series struct {
	// Name is left out of the legend if it is empty.
	Name   string
	Points []Point
	// Errors, if set, has the half-height of each point's error bar.
	Errors []float64
	Colour int
	// Dashed is for what was computed rather than simulated, and Marked shows each point.
	Dashed, Marked bool
}

// Point is one value.
type Point struct{ X, Y float64 }

// Add appends a point.
func (s *Series) Add(x, y float64) { s.Points = append(s.Points, Point{x, y}) }

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

type scale struct {
	ticks    []float64
	from, to float64 // pixels
}

func (a Axis) scale(values []float64, from, to float64) scale {
	values = slices.DeleteFunc(slices.Concat(values, a.Include), func(v float64) bool { return !finite(v) })
	low, high := 0.0, 1.0
	if len(values) > 0 {
		low, high = slices.Min(values), slices.Max(values)
	}
	if high-low < 1e-9 {
		low, high = low-1, high+1
	}
	step := math.Pow(10, math.Floor(math.Log10((high-low)/8)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if (high-low)/(step*factor) <= 8.001 {
			step *= factor
			break
		}
	}
	if a.Unit == Whole || a.Unit == Exponent {
		step = max(step, 1)
	}
	s := scale{from: from, to: to}
	for i := math.Floor(low/step + 1e-9); i <= math.Ceil(high/step-1e-9); i++ {
		s.ticks = append(s.ticks, i*step)
	}
	return s
}

func (s scale) at(v float64) float64 {
	return s.from + (v-s.ticks[0])/(s.ticks[len(s.ticks)-1]-s.ticks[0])*(s.to-s.from)
}

func (a Axis) write(v float64) string {
	number := func(v float64) string {
		return strings.Replace(strconv.FormatFloat(math.Round(v*1e6)/1e6+0, 'f', -1, 64), "-", "−", 1)
	}
	switch {
	case a.Unit == Percent:
		return number(100*v) + "%"
	case a.Unit == Exponent && v == 0:
		return "1"
	case a.Unit == Exponent:
		return `10<tspan dy="-5" font-size="10">` + number(v) + `</tspan>`
	}
	return number(v)
}

// SVG draws the chart.
func (c *Chart) SVG() []byte {
	var xs, ys []float64
	for _, series := range c.Series {
		for _, p := range series.Points {
			xs, ys = append(xs, p.X), append(ys, p.Y)
		}
	}
	x, y := c.X.scale(xs, left, right), c.Y.scale(ys, bottom, top)

	var body bytes.Buffer
	fmt.Fprintf(&body, `<text x="%d" y="26" font-size="16" font-weight="bold">%s</text>`+"\n", left, html.EscapeString(c.Title))
	fmt.Fprintf(&body, `<text x="%d" y="46" fill="#555">%s</text>`+"\n", left, html.EscapeString(c.Subtitle))
	for _, tick := range x.ticks {
		fmt.Fprintf(&body, `<path d="M%.1f %dV%d" stroke="#e4e4e4"/><text x="%.1[1]f" y="%[4]d" text-anchor="middle">%s</text>`+"\n", x.at(tick), top, bottom, bottom+18, c.X.write(tick))
	}
	for _, tick := range y.ticks {
		fmt.Fprintf(&body, `<path d="M%d %.1fH%d" stroke="#e4e4e4"/><text x="%d" y="%.1f" text-anchor="end">%s</text>`+"\n", left, y.at(tick), right, left-8, y.at(tick)+4, c.Y.write(tick))
	}
	fmt.Fprintf(&body, `<text x="%d" y="%d" text-anchor="middle">%s</text>`+"\n", (left+right)/2, bottom+40, html.EscapeString(c.X.Label))
	fmt.Fprintf(&body, `<text transform="translate(20 %d) rotate(-90)" text-anchor="middle">%s</text>`+"\n", (top+bottom)/2, html.EscapeString(c.Y.Label))

	cursor := Point{left, legendTop}
	for _, series := range c.Series {
		var points []Point
		for _, p := range series.Points {
			if finite(p.X) && finite(p.Y) {
				points = append(points, Point{x.at(p.X), y.at(p.Y)})
			}
		}
		series.draw(&body, points, points)
		series.drawErrors(&body, x, y)
		cursor = series.explain(&body, cursor)
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%.0f" viewBox="0 0 %[1]d %.0[2]f" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#222">
<title>%s</title><rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, width, cursor.Y+legendPitch, html.EscapeString(c.Title), body.Bytes())
}

func (s *Series) draw(out *bytes.Buffer, line, marks []Point) {
	colour := palette[s.Colour%len(palette)]
	out.WriteString(`<polyline points="`)
	for _, p := range line {
		fmt.Fprintf(out, "%.1f,%.1f ", p.X, p.Y)
	}
	if s.Dashed {
		fmt.Fprintf(out, `" fill="none" stroke="%s" stroke-width="1.5" stroke-dasharray="6 4"/>`, colour)
	} else {
		fmt.Fprintf(out, `" fill="none" stroke="%s" stroke-width="2"/>`, colour)
	}
	for _, p := range marks {
		if s.Marked {
			fmt.Fprintf(out, `<path d="M%.1f %.1f%s" fill="none" stroke="%s" stroke-width="1.5"/>`, p.X, p.Y, markers[s.Colour%len(markers)], colour)
		}
	}
	out.WriteByte('\n')
}

// drawErrors draws a series' error bars. It draws none for a series without markers, whose points are too many for
// bars.
func (s *Series) drawErrors(out *bytes.Buffer, x, y scale) {
	for i, half := range s.Errors {
		if p := s.Points[i]; s.Marked && half > 0 && finite(p.Y) {
			low, high := min(y.at(p.Y-half), bottom), max(y.at(p.Y+half), top)
			fmt.Fprintf(out, `<path d="M%.1f %.1fV%.1f" stroke="%s"/>`+"\n", x.at(p.X), low, high, palette[s.Colour%len(palette)])
		}
	}
}

// explain adds the series to the legend, and returns where the next one goes.
func (s *Series) explain(out *bytes.Buffer, at Point) Point {
	if s.Name == "" {
		return at
	}
	length := 32 + characterWidth*float64(len([]rune(s.Name)))
	if at.X > left && at.X+length > width {
		at = Point{left, at.Y + legendPitch}
	}
	s.draw(out, []Point{{at.X, at.Y - 4}, {at.X + 26, at.Y - 4}}, []Point{{at.X + 13, at.Y - 4}})
	fmt.Fprintf(out, `<text x="%.0f" y="%.0f">%s</text>`+"\n", at.X+32, at.Y, html.EscapeString(s.Name))
	return Point{at.X + length + 14, at.Y}
}
