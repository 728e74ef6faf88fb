//go:build linux

package e2e

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/doctor"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

func shell(t *testing.T, dir, script string) string {
	t.Helper()
	cmd := exec.CommandContext(patient(t), "sh", "-ec", script)
	cmd.Dir = dir
	return output(t, cmd)
}

func TestASecondProcessStaysOutWithoutTheLockFile(t *testing.T) {
	n := newTestnet(t)
	n.start(0)
	check(t, os.Remove(filepath.Join(n.data(0), "lock")))
	n.refuses(0, "in use")
	launchCommand(t, "rejoin", exec.Command(binary(t), "rejoin", "--dir", n.folder(0), "--accept-risk")).fails("in use")

	lonely := client.Proposal{Name: "lonely", Value: true}
	check(t, n.clients[0].Propose(patient(t), lonely.Name, lonely.Value))
	n.kill(0)
	n.start(0)
	n.checkRemembers(0, lonely)
}

func TestAMemberAcknowledgesNothingOnceItsFilesAreMeddledWith(t *testing.T) {
	for name, c := range map[string]struct{ script, refusal string }{
		"votes deleted":            {"rm data/votes/log-*", "verdict rejoin"},
		"data deleted":             {"rm -r data", "is missing"},
		"data swapped":             {"mv data gone; mv old data", "stale"},
		"votes swapped":            {"mv old/votes/* data/votes", "stale"},
		"data overwritten":         {"cp -r old/. data", "stale"},
		"member's folder replaced": {"cp -a . ../copy; rm -r ../copy/data; mv ../copy/old ../copy/data; cd ..; mv node0 gone; mv copy node0", "stale"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := newTestnet(t)
			n.start(0)
			shell(t, n.folder(0), "cp -a data old")
			check(t, n.clients[0].Propose(patient(t), "before", true))
			// Paused, so that it cannot see the files when only some have changed.
			n.processes[0].signal(syscall.SIGSTOP)
			shell(t, n.folder(0), c.script)
			n.processes[0].signal(syscall.SIGCONT)
			if err := n.clients[0].Propose(patient(t), "after", true); err == nil {
				t.Error("a proposal was acknowledged")
			}
			n.processes[0].fails("while the member ran", n.data(0))
			n.refuses(0, c.refusal)
		})
	}
}

func TestAnIdleMemberNoticesThatItsDecisionsAreGone(t *testing.T) {
	t.Parallel()
	n := newTestnet(t)
	n.start(0)
	n.processes[0].mustRun.Store(false)
	check(t, os.RemoveAll(filepath.Join(n.data(0), home.DecisionsFolder)))
	n.processes[0].fails("deleted or moved", home.DecisionsFolder)
}

// The service's user and group are numbers that need no account.
const serviceID = 54321

func TestFilesOfOtherUsers(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("needs root, to give files away")
	}
	const secrets = "identity.key api-token read-token"
	for name, script := range map[string]string{
		"all the service's":         "chown -R 54321:54321 .",
		"secrets through a group":   "chown -R 54321:54321 data; chgrp 54321 . " + secrets + "; chmod 750 .; chmod 440 " + secrets,
		"secrets that all can read": "chown -R 54321:54321 data; chmod 755 .; chmod 444 " + secrets,
		"all through a group":       "chgrp -R 54321 .; chmod 750 .; chmod 440 " + secrets + "; chmod -R g+rwX data; find data -type d -exec chmod g+s {} +",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := newTestnet(t)
			for _, dir := range []string{buildDir, n.dir, filepath.Dir(n.dir)} {
				check(t, os.Chmod(dir, 0o755))
			}
			shell(t, n.folder(0), script)
			asService := func(args ...string) *exec.Cmd {
				cmd := exec.Command(binary(t), append(args, "--dir", n.folder(0))...)
				cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: serviceID, Gid: serviceID}}
				return cmd
			}
			starts := func() {
				t.Helper()
				n.startCommand(0, asService("node"))
				check(t, n.clients[0].Propose(patient(t), "question", true))
				n.stop(0)
			}

			// Whoever asks the doctor, its advice must end the problems, and the member must start.
			for _, cmd := range []*exec.Cmd{exec.Command(binary(t), "doctor", "--offline", "--json", "--dir", n.folder(0)), asService("doctor", "--offline", "--json")} {
				text, _ := cmd.Output() // it exits with 1 if there is a problem
				var report struct{ Findings []doctor.Finding }
				check(t, json.Unmarshal(text, &report))
				for _, finding := range report.Findings {
					if finding.Level == doctor.Problem {
						shell(t, n.dir, finding.Remedy)
					}
				}
			}
			output(t, asService("doctor", "--offline"))
			starts()

			for _, loss := range []string{"true", "rm -r data/log data/lock", "rm -r data", "rm -r data; mkdir -m 755 data"} {
				shell(t, n.folder(0), loss)
				n.verdict("rejoin", "--dir", n.folder(0), "--accept-risk")
				starts()
			}
			text, err := asService("doctor", "--offline").CombinedOutput()
			if err != nil {
				t.Error(errors.Join(err, errors.New(string(text))))
			}
		})
	}
}
