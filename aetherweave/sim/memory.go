package sim

import (
	"os"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/pbnjay/memory"
)

// availableMemory returns the least of the machine's memory, its container's limit and GOMEMLIMIT, in bytes. It returns
// 0 if that is unknown.
func availableMemory() uint64 {
	limit := min(memory.TotalMemory(), uint64(debug.SetMemoryLimit(-1)))
	for _, path := range []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		text, _ := os.ReadFile(path) // missing outside a container, and "max" in one without a limit
		if bytes, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
			limit = min(limit, bytes)
		}
	}
	return limit
}
