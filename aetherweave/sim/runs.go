package sim

import (
	"fmt"
	"math"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
)

// studentT holds the 97.5th percentile of Student's t, for 1 to 10 degrees of freedom.
var studentT = [...]float64{12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228}

func mean(values []float64) float64 {
	var sum float64
	for _, value := range values {
		sum += value
	}
	return sum / float64(len(values))
}

// estimate returns the mean of one value of each run, and half of its 95% interval.
func estimate(runs []*Result, of func(*Result) float64) (average, half float64) {
	values := make([]float64, len(runs))
	for i, run := range runs {
		values[i] = of(run)
	}
	// Return a value that is the same in all runs as it is, so that a setting is not changed by rounding.
	if slices.Min(values) == slices.Max(values) {
		return values[0], 0
	}
	average = mean(values)
	var squares float64
	for _, value := range values {
		squares += (value - average) * (value - average)
	}
	freedom := len(values) - 1
	t := 1.96 + 2.6/float64(freedom) // within 0.5% beyond the table
	if freedom <= len(studentT) {
		t = studentT[freedom-1]
	}
	return average, t * math.Sqrt(squares/float64(freedom*len(values)))
}

// average merges the runs of one scenario. Remarks are the first run's, and so is a table or a line whose length
// differs between runs.
func average(runs []*Result) *Result {
	first := runs[0]
	if len(runs) == 1 {
		return first
	}
	merged := &Result{name: first.name, settings: first.settings, remarks: first.remarks}
	for i, f := range first.figures {
		value, half := estimate(runs, func(r *Result) float64 { return r.figures[i].value })
		merged.headline(f.name, value, f.meaning)
		merged.headline(f.name+"_error", half, fmt.Sprintf("is half of its 95%% interval, over %d runs", len(runs)))
	}
	for i := range first.tables {
		merged.tables = append(merged.tables, averageTable(runs, i))
	}
	for i, chart := range first.charts {
		chart.Subtitle += fmt.Sprintf("; %d runs", len(runs))
		chart.Series = slices.Clone(chart.Series)
		for j := range chart.Series {
			chart.Series[j] = averageSeries(runs, func(r *Result) plot.Series { return r.charts[i].Series[j] })
		}
		merged.charts = append(merged.charts, chart)
	}
	return merged
}

// averageTable merges one table of the runs. It appends a column of errors for each column that varies between them.
func averageTable(runs []*Result, index int) *table {
	first := runs[0].tables[index]
	if slices.ContainsFunc(runs, func(r *Result) bool { return len(r.tables[index].rows) != len(first.rows) }) {
		return first
	}
	merged := &table{name: first.name, columns: slices.Clone(first.columns), long: first.long}
	for _, row := range first.rows {
		merged.add(slices.Clone(row)...)
	}
	for column, name := range first.columns {
		halves := make([]float64, len(first.rows))
		for row := range first.rows {
			merged.rows[row][column], halves[row] = estimate(runs, func(r *Result) float64 { return r.tables[index].rows[row][column] })
		}
		if !slices.ContainsFunc(halves, func(half float64) bool { return half > 0 }) {
			continue
		}
		merged.columns = append(merged.columns, name+"_error")
		for row, half := range halves {
			merged.rows[row] = append(merged.rows[row], half)
		}
	}
	return merged
}

func averageSeries(runs []*Result, of func(*Result) plot.Series) plot.Series {
	merged := of(runs[0])
	count := len(merged.Points)
	if slices.ContainsFunc(runs, func(r *Result) bool { return len(of(r).Points) != count }) {
		return merged
	}
	merged.Points = make([]plot.Point, count)
	merged.Errors = make([]float64, count)
	for i := range count {
		merged.Points[i].X, _ = estimate(runs, func(r *Result) float64 { return of(r).Points[i].X })
		merged.Points[i].Y, merged.Errors[i] = estimate(runs, func(r *Result) float64 { return of(r).Points[i].Y })
	}
	return merged
}
