//go:build linux

package upgrade

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

const (
	members = 4
	// patience only keeps a broken test from hanging.
	patience   = 90 * time.Second
	retryPause = 20 * time.Millisecond
	// shownLog is how much of the end of each member's log a failed test shows.
	shownLog = 4 << 10
)

var everyone = []int{0, 1, 2, 3}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// retry calls try until it succeeds or ctx ends.
func retry(ctx context.Context, try func() error) error {
	for {
		err := try()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(retryPause):
		}
	}
}

// testnet is four members' folders, and the processes that run them.
type testnet struct {
	t         *testing.T
	dir, logs string
	cluster   *cluster.Cluster
	clients   [members]*client.Client
	processes [members]*exec.Cmd
}

// newTestnet has maker make the folders, and starts nothing.
func newTestnet(t *testing.T, maker program, scheme roster.Scheme) *testnet {
	n := &testnet{t: t, dir: t.TempDir(), logs: t.TempDir()}
	check(t, maker.run(t, "testnet", "--nodes", fmt.Sprint(members), "--dir", n.dir, "--base-port", "0", "--scheme", string(scheme)))
	var err error
	n.cluster, err = cluster.Load(n.clusterFile())
	check(t, err)
	for i := range members {
		access, err := home.LoadClient(n.folder(i))
		check(t, err)
		n.clients[i], err = client.New(access.URL, access.APIToken)
		check(t, err)
	}
	t.Cleanup(n.cleanUp)
	return n
}

func (n *testnet) folder(member int) string  { return home.MemberDir(n.dir, member) }
func (n *testnet) clusterFile() string       { return filepath.Join(n.dir, home.ClusterFile) }
func (n *testnet) logFile(member int) string { return filepath.Join(n.logs, fmt.Sprint(member)) }

func (n *testnet) cleanUp() {
	for i, process := range n.processes {
		if process != nil {
			_ = process.Process.Kill() // it may have ended
			_ = process.Wait()
		}
		if log, err := os.ReadFile(n.logFile(i)); err == nil && n.t.Failed() {
			n.t.Logf("member %d logged:\n%s", i, log[max(0, len(log)-shownLog):])
		}
	}
}

// start returns once the members are ready, as an operator would wait.
func (n *testnet) start(p program, which ...int) {
	n.t.Helper()
	for _, i := range which {
		log, err := os.OpenFile(n.logFile(i), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
		check(n.t, err)
		cmd := exec.Command(string(p), "node", "--dir", n.folder(i))
		cmd.Stderr = log
		cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // should the test itself be killed
		check(n.t, errors.Join(cmd.Start(), log.Close()))
		n.processes[i] = cmd
	}
	n.await("ready", func(s client.Status) bool { return s.Ready }, which...)
}

// await waits until the status of each member is as described.
func (n *testnet) await(description string, holds func(client.Status) bool, which ...int) {
	n.t.Helper()
	ctx := patient(n.t)
	for _, i := range which {
		check(n.t, retry(ctx, func() error {
			status, err := n.clients[i].Status(n.t.Context())
			if err == nil && !holds(status) {
				err = fmt.Errorf("member %d is not %s: %+v", i, description, status)
			}
			return err
		}))
	}
}

// end signals all the members before it waits for any. Each must have run until then.
func (n *testnet) end(signal syscall.Signal, which ...int) {
	n.t.Helper()
	for _, i := range which {
		check(n.t, n.processes[i].Process.Signal(signal))
	}
	want := map[syscall.Signal]int{syscall.SIGTERM: 0, syscall.SIGKILL: -1}[signal]
	for _, i := range which {
		process := n.processes[i]
		n.processes[i] = nil
		if err := process.Wait(); process.ProcessState.ExitCode() != want {
			n.t.Fatalf("member %d ended with %v", i, err)
		}
	}
}

// refuses checks that p will not run a member, and gives a reason that matches a pattern.
func (n *testnet) refuses(p program, member int, reason string) {
	n.t.Helper()
	err := p.run(n.t, "node", "--dir", n.folder(member))
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 {
		n.t.Fatalf("member %d was not refused: %v", member, err)
	}
	if !regexp.MustCompile(reason).MatchString(err.Error()) {
		n.t.Errorf("member %d was refused for another reason: %v", member, err)
	}
}
