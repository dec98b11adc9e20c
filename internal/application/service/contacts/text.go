package contacts

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"syscall"

	"gopkg.in/yaml.v3"

	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

var (
	multiaddrPrefix = regexp.MustCompile(`^/(ip4|ip6|dns|dns4|dns6|dnsaddr)/`)
	// Logs put "ENR=" first, and some clients take the record without its "enr:".
	enrText = regexp.MustCompile(`^(?i:enr=)?(?:(?i:enr:)(?://)?(.*?)|(-[\w-]{100,}))=*$`)
	// separators matches what surrounds the entries of a YAML list, a JSON list or a plain one.
	separators = regexp.MustCompile(`^\s*-+(\s|$)|[\s\p{Z},;"']+|(^|\s)\[|\]\s*$`)
	listName   = regexp.MustCompile(`^\s*[\w-]+:(\s|$)`)
)

// Parse reads ENRs, multiaddrs and paths of files that list them.
func Parse(values []string) (*List, error) {
	list := &List{}
	for _, value := range values {
		if err := list.addValue(strings.TrimSpace(value)); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (l *List) addValue(value string) error {
	entries := entriesIn(value)
	if len(entries) > 0 && !isContact(entries[0]) {
		return l.addFile(value)
	}
	return l.addAll(entries)
}

func isContact(entry string) bool {
	return multiaddrPrefix.MatchString(entry) || enrText.MatchString(entry) || strings.Contains(entry, "://")
}

func entriesIn(line string) (entries []string) {
	for _, entry := range separators.Split(line, -1) {
		if entry != "" {
			entries = append(entries, entry)
		}
	}
	return entries
}

func (l *List) addFile(path string) error {
	text, err := textfile.ReadWithComments(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENAMETOOLONG) {
		return fmt.Errorf("%.60q is not an ENR, a multiaddr or a file", path)
	} else if err != nil {
		return err
	}
	if err := l.addText(text); err != nil {
		return fmt.Errorf("%s, %w", path, err)
	}
	return nil
}

func (l *List) addText(text string) error {
	// First try a YAML list as Prysm would read it, with folded lines and anchors.
	var items []yaml.Node
	if yaml.Unmarshal([]byte(text), &items) == nil && allScalars(items) {
		for _, item := range items {
			if err := l.addAll(entriesIn(item.Value)); err != nil {
				return fmt.Errorf("line %d: %w", item.Line, err)
			}
		}
		return nil
	}

	for number, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if err := l.addAll(entriesIn(listName.ReplaceAllString(line, ""))); err != nil {
			return fmt.Errorf("line %d: %w", number+1, err)
		}
	}
	return nil
}

// allScalars reports whether every item is a single scalar. An item that contains " - " is not: YAML has joined it from
// the lines of a badly indented list.
func allScalars(items []yaml.Node) bool {
	for _, item := range items {
		if item.Kind != yaml.ScalarNode || strings.Contains(item.Value, " - ") {
			return false
		}
	}
	return true
}

func (l *List) addAll(entries []string) error {
	for _, entry := range entries {
		if err := l.add(entry); err != nil {
			return err
		}
	}
	return nil
}

func (l *List) add(entry string) error {
	if parts := enrText.FindStringSubmatch(entry); parts != nil {
		return l.addENR("enr:" + parts[1] + parts[2])
	}
	switch {
	case strings.HasPrefix(entry, "enode://"):
		return l.addENR(entry)
	case strings.HasPrefix(entry, "enrtree://"):
		return errors.New("enrtree:// lists are not supported: give their ENRs, or a /dnsaddr name")
	case multiaddrPrefix.MatchString(entry):
		return l.addMultiaddr(entry)
	}
	return fmt.Errorf("%.60q is not an ENR or a multiaddr", entry)
}
