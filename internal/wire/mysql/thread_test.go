package mysql

import (
	"crypto/tls"
	"fmt"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/machine"
	"github.com/hybridsql/hybridsql/internal/tlsconfig"
)

// unwatched is a connection whose invitations are up to the test.
type unwatched struct {
	*rawClient
	conn  *conn
	ended chan struct{}
}

func connectUnwatched(t *testing.T, s *server, secure *tls.Config) unwatched {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	check(t, err)
	far, err := listener.Accept()
	check(t, err)
	u := unwatched{conn: newConn(s, far), ended: make(chan struct{})}
	go func() {
		defer close(u.ended)
		u.conn.serve()
	}()
	client, err := newClient(near, u.ended).login("root", password, secure)
	check(t, err)
	t.Cleanup(client.Close)
	u.rawClient = &rawClient{client, t}
	u.run("USE d")
	return u
}

func (u unwatched) hasThread() bool {
	u.conn.socket.mu.Lock()
	defer u.conn.socket.mu.Unlock()
	return u.conn.socket.hasThread
}

func (u unwatched) takeThread() {
	for !u.hasThread() {
		u.conn.socket.invite(true)
		equal(u.t, u.run("SELECT 1"), "1")
	}
}

func onEachTransport(t *testing.T, test func(t *testing.T, connect func() unwatched)) {
	if !threadsPay {
		t.Skip("connections get no threads on this system")
	}
	certificate, err := tlsconfig.Ephemeral()
	check(t, err)
	for name, secure := range map[string]*tls.Config{"plain": nil, "TLS": {InsecureSkipVerify: true}} {
		t.Run(name, func(t *testing.T) {
			e, _ := openEngine(t)
			s := newServer(e, Options{TLS: certificate})
			test(t, func() unwatched { return connectUnwatched(t, s, secure) })
		})
	}
}

func TestNoByteIsLostBetweenPollerAndThread(t *testing.T) {
	onEachTransport(t, func(t *testing.T, connect func() unwatched) {
		u := connect()
		for i := range 600 {
			u.conn.socket.invite(i%7 < 3)
			text := strings.Repeat("x", i%5*readBufferSize/2)
			equal(t, u.run(fmt.Sprintf("SELECT %d, '%s'", i, text)), fmt.Sprint(i, " ", text))
		}

		// A response too long for the kernel's buffers is finished from the poller.
		u.takeThread()
		u.tell("\x03SELECT REPEAT('x', 10000000) FROM t")
		for u.hasThread() {
			time.Sleep(time.Millisecond)
		}
		u.expect("\x01", "")
		equal(t, len(u.next())+len(u.next()), 2*10000004)
		u.next()

		u.takeThread()
		request, err := u.ask("\x03LOAD DATA LOCAL INFILE 'f' INTO TABLE locked")
		check(t, err)
		equal(t, request, "\xfbf")
		time.Sleep(awaitPatience * 3 / 2) // so that a read times out, and is repeated
		u.out.sequence = u.in.sequence
		u.out.end(append(u.out.begin(), "7\t7\n"...))
		u.out.end(u.out.begin())
		check(t, u.out.flush())
		u.in.sequence = u.out.sequence
		u.next()
		equal(t, u.run("SELECT n FROM locked WHERE id = 7"), "7")
	})
}

func TestAThreadDoesNotOutlastItsUse(t *testing.T) {
	onEachTransport(t, func(t *testing.T, connect func() unwatched) {
		idle := connect()
		for idle.takeThread(); idle.hasThread(); {
			time.Sleep(time.Millisecond)
		}
		equal(t, idle.run("SELECT 2"), "2")

		killed := connect()
		killed.takeThread()
		killed.conn.disconnect()
		killed.conn.socket.invite(true)
		killed.expectClosed()

		gone := connect()
		gone.takeThread()
		gone.tell("\x03SELECT SLEEP(1000)")
		check(t, gone.rawClient.conn.Close())
		for !gone.conn.socket.abandoned() {
			time.Sleep(time.Millisecond)
		}
		gone.conn.disconnect()
		<-gone.ended
	})
}

func TestRoster(t *testing.T) {
	if !threadsPay || !machine.IsUnrestricted {
		t.Skip("connections get no threads here")
	}
	var r roster
	defer r.Set(0)
	usual, most := runtime.GOMAXPROCS(0), threadsPerProcessor*machine.Processors
	for _, watch := range []struct{ times, busy, commitsEach, invited, threads int }{
		{1, 3, 0, 3, 3},
		{1, 2, busyRequests / requestsPerCommit, 2, 3},
		{1, most, 0, most, most},
		{1, most + 1, 0, 0, most},
		{keptWatches, 3, busyRequests, 0, 0},
	} {
		conns := make([]*conn, watch.busy+1) // the first is idle
		for i := range conns {
			conns[i] = &conn{socket: &socket{hasDescriptor: true}}
			conns[i].socket.turns.Store(uint64(2 * busyRequests * min(i, 1)))
		}
		for range watch.times {
			r.review(conns, r.commits+uint64(watch.busy*watch.commitsEach))
		}
		invited := 0
		for _, c := range conns {
			if c.socket.invited.Load() {
				invited++
			}
		}
		equal(t, [2]int{invited, runtime.GOMAXPROCS(0) - usual}, [2]int{watch.invited, watch.threads})
	}
}
