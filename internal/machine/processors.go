package machine

import (
	"runtime"
	"sync"
)

// threads is the state of [AddThreads].
var threads struct {
	sync.Mutex
	users, usual int
}

// AddThreads lets more goroutines run at once than there are processors, until restore
// is called. It is for work that keeps them all busy, as Badger's compactions do in a bulk
// load. Go has a commit that returns from its flush queue behind each busy goroutine for ten
// milliseconds, where the kernel prefers whoever has been waiting. At other times the extra
// threads would cost commits a tenth of their rate.
func AddThreads() (restore func()) {
	const spare = 6
	threads.Lock()
	defer threads.Unlock()
	if threads.users++; threads.users == 1 {
		threads.usual = runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spare)
	}
	return func() {
		threads.Lock()
		defer threads.Unlock()
		if threads.users--; threads.users == 0 {
			runtime.GOMAXPROCS(threads.usual)
		}
	}
}

// Processors is how many the process may use, by the machine or its cgroup.
var Processors = runtime.GOMAXPROCS(0)
