package testserver

import (
	"os"
	"os/exec"
	"testing"
)

// NeedToRun is [Need] for a library, which is installed if a command succeeds.
func NeedToRun(t testing.TB, program string, args ...string) {
	t.Helper()
	if output, err := exec.Command(program, args...).CombinedOutput(); err != nil && os.Getenv("CI") == "true" {
		t.Fatalf("%s %v: %v\n%s", program, args, err, output)
	} else if err != nil {
		t.Skipf("%s %v: %v", program, args, err)
	}
}
