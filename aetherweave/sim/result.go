package sim

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/plot"
)

// Result is what a scenario found. It prints as a summary, and marshals to JSON.
type Result struct {
	name     string
	settings Settings
	figures  []figure
	remarks  []remark
	tables   []*table
	charts   []namedChart
}

// figure is a headline number.
type figure struct {
	name    string
	value   float64
	meaning string
}

// remark is a finding in words.
type remark struct{ name, text string }

type table struct {
	name    string
	columns []string
	rows    [][]float64
	// long tables stay out of the summary.
	long bool
}

type namedChart struct {
	name string
	plot.Chart
}

func (r *Result) headline(name string, value float64, meaning string) {
	r.figures = append(r.figures, figure{name, value, meaning})
}

func (r *Result) remark(name, text string) { r.remarks = append(r.remarks, remark{name, text}) }

func (r *Result) newTable(name string, columns ...string) *table {
	r.tables = append(r.tables, &table{name: name, columns: columns})
	return r.tables[len(r.tables)-1]
}

func (t *table) add(row ...float64) { t.rows = append(t.rows, row) }

func (r *Result) draw(name string, chart plot.Chart) {
	r.charts = append(r.charts, namedChart{name, chart})
}

// number formats a value. It returns missing for one that was never measured, or is the logarithm of 0.
func number(value float64, digits int, missing string) string {
	switch {
	case math.IsNaN(value) || math.IsInf(value, 0):
		return missing
	case value == math.Trunc(value) && math.Abs(value) < 1e15:
		return strconv.FormatInt(int64(value), 10)
	}
	return strconv.FormatFloat(value, 'g', digits, 64)
}

func (r *Result) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: n = %d, %s seeds, seed %d\n", r.name, r.settings.N, r.settings.SeedMode, r.settings.Seed)
	for _, t := range r.tables {
		if !t.long {
			text.WriteByte('\n')
			aligned := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
			_, _ = aligned.Write(t.delimited("\t", "\t\n", 4, "-"))
			_ = aligned.Flush() // a Builder takes every write
		}
	}
	text.WriteByte('\n')
	for _, f := range r.figures {
		fmt.Fprintf(&text, "%s = %s: %s\n", f.name, number(f.value, 4, "-"), f.meaning)
	}
	for _, remark := range r.remarks {
		fmt.Fprintf(&text, "\n%s: %s\n", remark.name, remark.text)
	}
	return text.String()
}

func (t *table) delimited(separator, end string, digits int, missing string) []byte {
	out := bytes.NewBufferString(strings.Join(t.columns, separator) + end)
	for _, row := range t.rows {
		cells := make([]string, len(row))
		for i, value := range row {
			cells[i] = number(value, digits, missing)
		}
		out.WriteString(strings.Join(cells, separator) + end)
	}
	return out.Bytes()
}

// MarshalJSON gives "scenario", "settings", each headline figure and remark by its name, and "tables".
func (r *Result) MarshalJSON() ([]byte, error) {
	settings, err := json.Marshal(r.settings)
	if err != nil {
		return nil, err
	}
	tables := map[string][]map[string]json.RawMessage{}
	for _, t := range r.tables {
		for _, row := range t.rows {
			named := map[string]json.RawMessage{}
			for i, value := range row {
				named[t.columns[i]] = json.RawMessage(number(value, 6, "null"))
			}
			tables[t.name] = append(tables[t.name], named)
		}
	}
	fields := map[string]json.RawMessage{"scenario": json.RawMessage(strconv.Quote(r.name)), "settings": settings}
	if fields["tables"], err = json.Marshal(tables); err != nil {
		return nil, err
	}
	for _, f := range r.figures {
		fields[f.name] = json.RawMessage(number(f.value, 6, "null"))
	}
	for _, remark := range r.remarks {
		if fields[remark.name], err = json.Marshal(remark.text); err != nil {
			return nil, err
		}
	}
	return json.Marshal(fields)
}

// Files returns the result as JSON, each table as CSV and each plot as SVG, by file name.
func (r *Result) Files() (map[string][]byte, error) {
	whole, err := json.MarshalIndent(r, "", "  ")
	files := map[string][]byte{r.name + ".json": append(whole, '\n')}
	for _, t := range r.tables {
		files[t.name+".csv"] = t.delimited(",", "\n", 6, "")
	}
	for _, chart := range r.charts {
		files[chart.name+".svg"] = chart.SVG()
	}
	return files, err
}
