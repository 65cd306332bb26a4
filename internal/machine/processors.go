package machine

import (
	"os"
	"runtime"
	"sync"
)

// Processors is how many the process may use, by the machine or its cgroup.
var Processors = runtime.GOMAXPROCS(0)

// IsUnrestricted says that neither a quota nor GOMAXPROCS holds the process to fewer
// threads than it might like. Under a quota, more would only have it throttled.
var IsUnrestricted = Processors >= runtime.NumCPU() && os.Getenv("GOMAXPROCS") == ""

// added is the sum of all [Threads].
var added struct {
	sync.Mutex
	count, usual int
}

// Threads lets more goroutines run at once than there are processors, which leaves it to
// the kernel to choose among them. That costs commits about a tenth of their rate. The zero
// Threads adds none.
type Threads struct{ count int }

// Count returns how many t adds.
func (t *Threads) Count() int { return t.count }

// Set changes how many t adds. It must end at 0.
func (t *Threads) Set(count int) {
	if count == t.count {
		return
	}
	added.Lock()
	defer added.Unlock()
	if added.count == 0 {
		added.usual = runtime.GOMAXPROCS(0)
	}
	added.count, t.count = added.count+count-t.count, count
	runtime.GOMAXPROCS(added.usual + added.count)
}
