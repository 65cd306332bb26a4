package machine

import (
	"os"
	"runtime"
)

// Processors is how many the process may use, by the machine or its cgroup.
var Processors = runtime.GOMAXPROCS(0)

// Oversubscribe lets more goroutines run at once than there are processors, unless
// GOMAXPROCS is set. Go has a goroutine that returns from a flush queue behind the busy
// ones, such as Badger's compactions, for ten milliseconds each. The kernel prefers
// whoever has been waiting.
func Oversubscribe() {
	const spare = 6
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(Processors + spare)
	}
}
