package surface

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
)

var (
	metricType   = regexp.MustCompile(`(?m)^# TYPE (aetherweave_\S+ \w+)$`)
	metricSeries = regexp.MustCompile(`(?m)^(aetherweave_\S+) `)
	// outcomeLabel matches a label whose values are left out, because they depend on the run.
	outcomeLabel = regexp.MustCompile(`outcome="\w+"`)
)

// Metrics lists AetherWeave's families and series in a page for Prometheus.
func Metrics(page string) Facts {
	var lines []string
	for _, match := range metricType.FindAllStringSubmatch(page, -1) {
		lines = append(lines, match[1])
	}
	for _, match := range metricSeries.FindAllStringSubmatch(page, -1) {
		lines = append(lines, outcomeLabel.ReplaceAllString(match[1], "outcome"))
	}
	return sorted(lines)
}

// Fields lists the fields of a JSON object, each with its kind.
func Fields(object string) (Facts, error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal([]byte(object), &fields); err != nil {
		return nil, err
	}
	var lines []string
	for name, value := range fields {
		lines = append(lines, fmt.Sprintf("%s %s", name, kindOf(value)))
	}
	return sorted(lines), nil
}

func kindOf(value json.RawMessage) string {
	kinds := map[string]string{"{": "object", "[": "array", `"`: "string", "true": "boolean", "false": "boolean", "null": "null"}
	for prefix, kind := range kinds {
		if strings.HasPrefix(string(value), prefix) {
			return kind
		}
	}
	return "number"
}
