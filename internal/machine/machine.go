// Package machine finds out how much memory and how many processors the process may use.
package machine

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

// Memory returns the bytes of memory in the machine, or the limit of the process's
// control group if that is lower.
func Memory() int64 { return limitedByCgroup(os.DirFS("/"), physicalMemory()) }

// limitedByCgroup looks at the process's group and all above it, in either version
// of the interface.
func limitedByCgroup(root fs.FS, memory int64) int64 {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // without it there are none
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && !strings.Contains(fields[1], "memory") {
			continue
		}
		mount, file := "sys/fs/cgroup", "memory.max"
		if fields[1] != "" {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && limit > 0 {
				memory = min(memory, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return memory
}
