package servers

import (
	"fmt"
	"os"
	"strings"
)

// PeakMemory returns the most that the server has had resident, as Linux words it, or
// nothing on other systems.
func (s *Server) PeakMemory() string {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	peak, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(peak)
}
