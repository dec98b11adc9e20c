// Package surface lists what users of a release may rely on: the Go API, the flags, the contract's ABI, the metrics,
// the status fields and the stored formats. Each list has one fact in a line. A later tree is compatible with a release
// if it has every line of that release's lists.
package surface

import "slices"

// Facts is a sorted list without repeats.
type Facts []string

func sorted(lines []string) Facts {
	slices.Sort(lines)
	return slices.Compact(lines)
}

// MissingFrom returns the facts that a later list has lost.
func (f Facts) MissingFrom(later Facts) (missing Facts) {
	for _, fact := range f {
		if !slices.Contains(later, fact) {
			missing = append(missing, fact)
		}
	}
	return missing
}
