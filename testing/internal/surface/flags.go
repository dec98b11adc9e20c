package surface

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	commandLine = regexp.MustCompile(`^\s+([a-z][a-z0-9-]*)\s{2}`)
	// A flag's line begins with its spellings, each with a placeholder if it takes a value.
	flagSpellings = regexp.MustCompile(`^\s+(-.*?)(\s{2}|$)`)
	flagSpelling  = regexp.MustCompile(`(--?[a-zA-Z][\w.-]*)( [^-\[\s,]+)?`)
	variable      = regexp.MustCompile(`\[(\$\w+)\]$`)
)

// Flags lists the commands, flags and environment variables of both programs in a directory.
func Flags(ctx context.Context, binDir string) (Facts, error) {
	var lines []string
	for pending := [][]string{{"aetherweave"}, {"beacon-chain"}}; len(pending) > 0; pending = pending[1:] {
		command := pending[0]
		name := strings.Join(command, " ")
		help, err := exec.CommandContext(ctx, filepath.Join(binDir, command[0]), append(slices.Clone(command[1:]), "--help")...).Output()
		if err != nil {
			return nil, fmt.Errorf("%s --help: %w", name, err)
		}
		subcommands, flags := parseHelp(string(help))
		lines = append(lines, name)
		for _, flag := range flags {
			lines = append(lines, name+" "+flag)
		}
		for _, subcommand := range subcommands {
			pending = append(pending, append(slices.Clone(command), subcommand))
		}
	}
	return sorted(lines), nil
}

func parseHelp(help string) (subcommands, flags []string) {
	heading := ""
	for line := range strings.SplitSeq(help, "\n") {
		if line != "" && line[0] != ' ' {
			heading = line
		}
		if match := commandLine.FindStringSubmatch(line); match != nil && heading == "COMMANDS:" {
			subcommands = append(subcommands, match[1])
		}
		if strings.HasSuffix(heading, "OPTIONS:") {
			flags = append(flags, parseFlag(line)...)
		}
	}
	return subcommands, flags
}

func parseFlag(line string) (facts []string) {
	spellings := flagSpellings.FindStringSubmatch(line)
	if spellings == nil {
		return nil
	}
	for _, match := range flagSpelling.FindAllStringSubmatch(spellings[1], -1) {
		if match[2] == "" {
			facts = append(facts, match[1])
		} else {
			facts = append(facts, match[1]+" VALUE")
		}
	}
	if match := variable.FindStringSubmatch(line); match != nil {
		facts = append(facts, match[1])
	}
	return facts
}
