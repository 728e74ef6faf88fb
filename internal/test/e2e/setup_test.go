//go:build linux

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func TestAMismatchShowsInStatusAndHealth(t *testing.T) {
	n := newTestnet(t)
	path := filepath.Join(n.folder(3), home.ClusterFile)
	r, err := roster.Load(path)
	check(t, err)
	r.Name = "misspelt"
	check(t, os.WriteFile(path, r.Marshal(), 0o644))
	n.start(everyone...)

	for member, peer := range map[int]string{0: "node3", 3: "node0"} {
		eventually(t, func() error {
			for line := range strings.Lines(n.processes[member].logged()) {
				if strings.Contains(line, peer) && strings.Contains(line, "cluster name mismatch") {
					return nil
				}
			}
			return fmt.Errorf("member %d has not logged its mismatch with %s", member, peer)
		})
		wantWords(t, n.verdict("status", "--dir", n.folder(member)), "cluster name mismatch", "misspelt")
	}

	n.verdict("health", "--dir", n.folder(0), "--wait", patience.String())
	n.verdict("health", "--dir", n.folder(3), "--alive")
	unhealthy := func(want string, args ...string) {
		cmd := exec.CommandContext(patient(t), binary(t), append([]string{"health", "--dir", n.folder(3)}, args...)...)
		text, _ := cmd.CombinedOutput()
		if wantWords(t, string(text), want); cmd.ProcessState.ExitCode() != 1 {
			t.Errorf("%s: %s", cmd, cmd.ProcessState)
		}
	}
	unhealthy("quorum")
	n.stop(3)
	unhealthy("refused", "--alive")
}
