package plot

import (
	"encoding/xml"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAxesEndOnRoundNumbersThatCoverTheData(t *testing.T) {
	for _, c := range []struct {
		axis         Axis
		values, want []float64
	}{
		{Axis{}, []float64{3, 437}, []float64{0, 100, 200, 300, 400, 500}},
		{Axis{Include: []float64{0}}, []float64{1, math.Inf(-1), math.NaN()}, []float64{0, 0.2, 0.4, 0.6, 0.8, 1}},
		{Axis{Unit: Whole}, []float64{1, 3}, []float64{1, 2, 3}},
		{Axis{Unit: Whole}, []float64{5, 5}, []float64{4, 5, 6}},
		{Axis{Unit: Whole}, nil, []float64{0, 1}},
	} {
		require.InDeltaSlice(t, c.want, c.axis.scale(c.values, 0, 1).ticks, 1e-9)
	}
}

func TestTextStaysTextAndPointsLandOnTheAxes(t *testing.T) {
	chart := Chart{Title: "a < b & c", Y: Axis{Unit: Percent}, Series: []Series{{Name: "<script>", Points: []Point{{0, 0}, {0.5, math.NaN()}, {1, 1}}}}}
	var drawn struct {
		Title string   `xml:"title"`
		Texts []string `xml:"text"`
		Lines []struct {
			Points string `xml:"points,attr"`
		} `xml:"polyline"`
	}
	require.NoError(t, xml.Unmarshal(chart.SVG(), &drawn))
	require.Equal(t, chart.Title, drawn.Title)
	require.Subset(t, drawn.Texts, []string{"<script>", "0%", "60%", "100%"})
	require.Equal(t, "84.0,386.0 696.0,66.0 ", drawn.Lines[0].Points)
}
