package testserver

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
)

var peakResident = regexp.MustCompile(`VmHWM:\s+(\d+) kB`)

// PeakMemory returns the most bytes that the server has had resident, or 0 on a system
// that does not say.
func (p *Process) PeakMemory() int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	found := peakResident.FindSubmatch(status)
	if found == nil {
		return 0
	}
	kibibytes, _ := strconv.ParseInt(string(found[1]), 10, 64)
	return kibibytes << 10
}
