//go:build linux

package e2e

import (
	"cmp"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// testnet is four members' folders, and the processes that run them.
type testnet struct {
	view
	dir       string
	processes [members]*process
}

// newTestnet starts nothing. Its ports are free ones, below those that the system
// gives to outgoing connections, so a killed member finds them free again.
func newTestnet(t *testing.T, options ...string) *testnet {
	n := &testnet{view: view{t: t}, dir: t.TempDir()}
	n.verdict(append([]string{"testnet", "--nodes", fmt.Sprint(members), "--dir", n.dir, "--base-port", "0"}, options...)...)
	var err error
	n.cluster, err = cluster.Load(filepath.Join(n.dir, home.ClusterFile))
	check(t, err)
	for i := range members {
		access, err := home.LoadClient(n.folder(i))
		check(t, err)
		n.clients[i], err = client.New(access.URL, access.APIToken)
		check(t, err)
	}
	return n
}

func startTestnet(t *testing.T, options ...string) *testnet {
	n := newTestnet(t, options...)
	n.start(everyone...)
	n.awaitLinks(everyone...)
	return n
}

func (n *testnet) folder(member int) string { return home.MemberDir(n.dir, member) }
func (n *testnet) data(member int) string   { return filepath.Join(n.folder(member), home.DataFolder) }

func (n *testnet) verdict(args ...string) string {
	n.t.Helper()
	return output(n.t, exec.CommandContext(patient(n.t), binary(n.t), args...))
}

// launch does not wait for the members to recover.
func (n *testnet) launch(which ...int) {
	for _, i := range which {
		n.processes[i] = launch(n.t, n.folder(i))
		n.processes[i].mustRun.Store(true)
	}
}

// start returns once the members answer.
func (n *testnet) start(which ...int) {
	n.t.Helper()
	n.launch(which...)
	n.awaitAnswers(which...)
}

// startCommand is start for a member whose command the test has set up itself.
func (n *testnet) startCommand(member int, cmd *exec.Cmd) *process {
	n.t.Helper()
	n.processes[member] = launchCommand(n.t, filepath.Base(n.folder(member)), cmd)
	n.processes[member].mustRun.Store(true)
	n.awaitAnswers(member)
	return n.processes[member]
}

func (n *testnet) awaitAnswers(which ...int) {
	n.t.Helper()
	for _, i := range which {
		eventually(n.t, func() error {
			if !n.processes[i].running() {
				n.t.Fatalf("member %d did not start", i)
			}
			_, err := n.clients[i].Status(patient(n.t))
			return err
		})
	}
}

// kill signals all before it waits for any, so that they die together.
func (n *testnet) kill(which ...int) {
	n.t.Helper()
	for _, i := range which {
		n.processes[i].signal(syscall.SIGKILL)
	}
	for _, i := range which {
		if code := n.processes[i].wait(); code != -1 {
			n.t.Fatalf("member %d had already ended, with code %d", i, code)
		}
	}
}

// stop demands a clean end.
func (n *testnet) stop(which ...int) {
	n.t.Helper()
	for _, i := range which {
		n.processes[i].signal(syscall.SIGTERM)
	}
	for _, i := range which {
		if code := n.processes[i].wait(); code != 0 {
			n.t.Fatalf("member %d ended with code %d", i, code)
		}
	}
}

// refuses checks that the member will not run, and says why.
func (n *testnet) refuses(member int, words ...string) {
	n.t.Helper()
	launch(n.t, n.folder(member)).fails(words...)
}

// process is one run of "verdict node".
type process struct {
	t     *testing.T
	cmd   *exec.Cmd
	ended chan struct{}
	// mustRun makes an end by itself fail the test at once.
	mustRun atomic.Bool

	mu  sync.Mutex
	log []byte
}

// keptLog is how much of the end of a process's log is kept.
const keptLog = 256 << 10

func launch(t *testing.T, dir string) *process {
	t.Helper()
	return launchCommand(t, filepath.Base(dir), exec.Command(binary(t), "node", "--dir", dir))
}

// launchCommand keeps the command's standard error, if it has one.
func launchCommand(t *testing.T, name string, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, ended: make(chan struct{})}
	if cmd.Stdout = p; cmd.Stderr == nil {
		cmd.Stderr = p
	}
	cmd.SysProcAttr = cmp.Or(cmd.SysProcAttr, new(syscall.SysProcAttr))
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL // should the test itself be killed
	check(t, p.cmd.Start())
	go func() {
		defer close(p.ended)
		_ = p.cmd.Wait() // wait reads the outcome
		if p.mustRun.Load() {
			t.Errorf("%s has ended by itself: %s", p.cmd, p.cmd.ProcessState)
		}
	}()
	t.Cleanup(func() {
		killedEarlier := !p.running() && p.wait() == -1
		p.mustRun.Store(false)
		_ = p.cmd.Process.Kill() // it may have ended
		<-p.ended
		if t.Failed() && !killedEarlier {
			t.Logf("%s logged:\n%s", name, p.logged())
		}
	})
	return p
}

func (p *process) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.log = append(p.log, text...)
	p.log = p.log[max(0, len(p.log)-keptLog):]
	return len(text), nil
}

func (p *process) logged() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return string(p.log)
}

func (p *process) awaitLogged(text string) {
	p.t.Helper()
	eventually(p.t, func() error {
		if !strings.Contains(p.logged(), text) {
			return fmt.Errorf("%s has not logged %q", p.cmd, text)
		}
		return nil
	})
}

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

func (p *process) signal(s syscall.Signal) {
	p.t.Helper()
	p.mustRun.Store(false)
	check(p.t, p.cmd.Process.Signal(s))
}

// wait returns the exit code, or -1 after a kill.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(patience):
		p.t.Fatalf("%s did not end", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) fails(words ...string) {
	p.t.Helper()
	if code := p.wait(); code != 1 {
		p.t.Errorf("%s ended with code %d, not 1", p.cmd, code)
	}
	wantWords(p.t, p.logged(), words...)
}
