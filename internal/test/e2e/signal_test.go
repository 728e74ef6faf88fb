//go:build linux

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/verdict-bft/verdict/internal/setup/home"
)

func TestSignalsReloadOrAreIgnored(t *testing.T) {
	n := newTestnet(t)
	n.start(0)
	p, token := n.processes[0], filepath.Join(n.folder(0), home.APITokenFile)
	send := func(s syscall.Signal) { check(t, p.cmd.Process.Signal(s)) }

	check(t, os.WriteFile(token, []byte("two words"), 0o600))
	send(syscall.SIGHUP)
	p.awaitLogged("the reload failed")
	n.status(0)

	check(t, os.WriteFile(token, []byte("a-token-that-has-been-changed"), 0o600))
	send(syscall.SIGHUP)
	p.awaitLogged("reloaded")
	if _, err := n.clients[0].Status(patient(t)); err == nil || !strings.Contains(err.Error(), "token") {
		t.Errorf("the old token gets %v", err)
	}
	for _, s := range []syscall.Signal{syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM} {
		send(s)
		p.awaitLogged(s.String())
	}
	for _, s := range []syscall.Signal{syscall.SIGPIPE, syscall.SIGWINCH, syscall.SIGTTOU, syscall.SIGCONT, syscall.SIGXCPU, syscall.SIGPWR, syscall.SIGQUIT} {
		send(s)
	}
	p.awaitLogged("runtime/pprof")
	n.verdict("propose", "--dir", n.folder(0), "after", "yes", "--wait", "0")

	// As timeout does: once for the process, and once for its group.
	p.signal(syscall.SIGTERM)
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have ended
	if code := p.wait(); code != 0 {
		t.Errorf("it ended with code %d", code)
	}
	wantWords(t, p.logged(), "stopped")
}

func (n *testnet) metrics(member int) string {
	access, err := home.LoadClient(n.folder(member))
	check(n.t, err)
	answer, err := http.Get(access.URL + "/metrics")
	check(n.t, err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	check(n.t, err)
	return string(text)
}

func TestAMemberOutlivesTheReaderOfItsLog(t *testing.T) {
	t.Parallel()
	n := newTestnet(t)
	n.start(1, 2)
	for _, reader := range []string{"stuck", "gone"} {
		out, in, err := os.Pipe()
		check(t, err)
		defer out.Close()
		size, err := unix.FcntlInt(in.Fd(), unix.F_GETPIPE_SZ, 0)
		check(t, err)
		_, err = in.Write(make([]byte, size))
		check(t, err)
		if reader == "gone" {
			check(t, out.Close())
		}
		cmd := exec.Command(binary(t), "node", "--dir", n.folder(0), "--log-level", "debug")
		cmd.Stderr = in
		n.startCommand(0, cmd)
		check(t, in.Close())
		n.decide(reader, 4, 0, 1, 2)
		n.stop(1)
		n.start(1)
		n.decide(reader+" and linked again", 4, 0, 1, 2)

		// Each SIGQUIT logs some kilobytes, which in the end overflow the queue.
		eventually(t, func() error {
			for range 8 {
				check(t, cmd.Process.Signal(syscall.SIGQUIT))
			}
			if !regexp.MustCompile(`(?m)^verdict_dropped_log_lines_total [1-9]`).MatchString(n.metrics(0)) {
				return fmt.Errorf("no line is counted as dropped for a reader that is %s", reader)
			}
			return nil
		})
		n.stop(0)
	}
}
