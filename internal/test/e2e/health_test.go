//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"regexp"
	"runtime"
	"sync"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/transport/relay"
)

func (n *testnet) isReady(member int) bool {
	access, err := home.LoadClient(n.folder(member))
	check(n.t, err)
	answer, err := http.Get(access.URL + "/readyz")
	check(n.t, err)
	defer answer.Body.Close()
	return answer.StatusCode == http.StatusOK
}

func (n *testnet) awaitReadiness(member int, want bool) {
	n.t.Helper()
	eventually(n.t, func() error {
		if n.isReady(member) != want {
			time.Sleep(10 * retryPause)
			return fmt.Errorf("member %d does not have ready = %v", member, want)
		}
		return nil
	})
}

func TestRunbookReadinessWaitsForCatchingUp(t *testing.T) {
	needRunbooks(t)
	const decisions, perCall, entries = 100_000, 10_000, 60
	n := newTestnet(t)
	n.start(0, 1, 2)
	for done := 0; done < decisions; done += perCall {
		for member := range 2 {
			check(t, n.clients[member].ProposeAll(patient(t), proposals(fmt.Sprint("from-", done), perCall, func(int) bool { return true })))
		}
		n.awaitDecided(done+perCall, 0, 1, 2)
	}
	for i := range entries {
		_, err := n.clients[i%3].Append(patient(t), entryData(fmt.Sprint(i), 1<<20))
		check(t, err)
	}
	n.stop(0, 1, 2)
	n.distance(relay.Line{Bandwidth: 100e6, Delay: slowLine.Delay})
	n.start(everyone...)

	var sawDecisions, sawEntries bool
	eventually(t, func() error {
		if n.isReady(3) {
			return nil
		}
		s := n.status(3)
		sawDecisions, sawEntries = sawDecisions || s.Behind.Decisions > 0, sawEntries || s.Behind.Entries > 0
		time.Sleep(5 * retryPause)
		return errors.New(s.NotReady)
	})
	if s := n.status(3); s.Decided < decisions || s.Log.Entries < entries || !sawDecisions || !sawEntries {
		t.Errorf("it is ready with %d decisions and %d entries; it showed a lag in decisions: %v, and in entries: %v", s.Decided, s.Log.Entries, sawDecisions, sawEntries)
	}
}

// withSlowSyncs calls start on a thread whose child processes must take a read lock on
// disk for each fdatasync. The kernel holds them in that call meanwhile, as it would
// for a disk that does not answer.
func withSlowSyncs(t *testing.T, disk *sync.RWMutex, start func()) {
	runtime.LockOSThread() // for good, so that the thread and its filter end with the test
	program := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FDATASYNC, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	check(t, unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	listener, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_NEW_LISTENER, uintptr(unsafe.Pointer(&filter)))
	if errno != 0 {
		t.Skipf("this system cannot hold a process in a system call: %v", errno)
	}
	go func() {
		defer unix.Close(int(listener))
		for t.Context().Err() == nil {
			const pollMilliseconds = 100
			waiting := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}}
			if _, _ = unix.Poll(waiting, pollMilliseconds); waiting[0].Revents&unix.POLLIN == 0 {
				continue
			}
			// The kernel's seccomp_notif and seccomp_notif_resp. A signal can withdraw a
			// call, which fails these two, and the call then comes again.
			var call struct {
				id uint64
				_  [72]byte
			}
			if _, _, errno := unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(&call))); errno != 0 {
				continue
			}
			answer := struct {
				id    uint64
				_     [12]byte
				flags uint32
			}{id: call.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
			disk.RLock()
			_, _, _ = unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&answer)))
			disk.RUnlock()
		}
	}()
	start()
}

func TestRunbookReadinessFailsWhileTheDiskHangs(t *testing.T) {
	needRunbooks(t)
	n := newTestnet(t)
	n.start(1, 2, 3)
	var disk sync.RWMutex
	withSlowSyncs(t, &disk, func() { n.startCommand(0, exec.Command(binary(t), "node", "--dir", n.folder(0))) })
	n.awaitReadiness(0, true)

	disk.Lock()
	hung := time.Now()
	n.decide("meanwhile", 4, 1, 2, 3)
	n.awaitReadiness(0, false)
	if stuck := n.status(0).StuckDisk; stuck.Store == "" || stuck.Seconds > 30 {
		t.Errorf("after %v, the member shows %+v", time.Since(hung), stuck)
	}
	n.processes[0].awaitLogged("disk")
	// This is the expression of the alert VerdictDiskStuck.
	if !regexp.MustCompile(`(?m)^verdict_disk_stuck_seconds [1-9]`).MatchString(n.metrics(0)) {
		t.Error("the metrics do not show the disk")
	}
	n.decide("still", 4, 1, 2, 3)

	disk.Unlock()
	n.awaitReadiness(0, true)
	n.decide("after", 4, everyone...)
	n.checkAgreement(12)
}
