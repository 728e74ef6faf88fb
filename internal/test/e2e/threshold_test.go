//go:build linux

package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// ceremonyRun is one run of "verdict dkg".
type ceremonyRun struct {
	t      *testing.T
	cmd    *exec.Cmd
	stdout bytes.Buffer
	stderr *bufio.Scanner
}

type ceremonyReport struct {
	Finished    bool
	Fingerprint string
	Missing     []struct{ Name string }
}

func startCeremony(t *testing.T, dir string) *ceremonyRun {
	r := &ceremonyRun{t: t, cmd: exec.CommandContext(patient(t), binary(t), "dkg", "--dir", dir, "--json")}
	r.cmd.Stdout = &r.stdout
	r.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	stderr, err := r.cmd.StderrPipe()
	check(t, err)
	r.stderr = bufio.NewScanner(stderr)
	check(t, r.cmd.Start())
	return r
}

func (r *ceremonyRun) awaitLine(line string) {
	r.t.Helper()
	for r.stderr.Scan() {
		if r.stderr.Text() == line {
			return
		}
	}
	r.t.Fatalf("%s never printed %q", r.cmd, line)
}

// end waits for the exit code, which is -1 after a kill.
func (r *ceremonyRun) end(code int) (report ceremonyReport) {
	r.t.Helper()
	var rest strings.Builder
	for r.stderr.Scan() {
		fmt.Fprintln(&rest, r.stderr.Text())
	}
	if err := r.cmd.Wait(); r.cmd.ProcessState.ExitCode() != code {
		r.t.Fatalf("%s: want code %d, got %v\n%s", r.cmd, code, err, &rest)
	}
	if code >= 0 {
		check(r.t, json.Unmarshal(r.stdout.Bytes(), &report))
	}
	return report
}

// foldersWithoutGroupKeys borrows a testnet's folders and free ports.
func foldersWithoutGroupKeys(t *testing.T, count int) []string {
	dir := t.TempDir()
	check(t, home.Testnet(dir, home.TestnetOptions{Members: count}))
	r, err := home.LoadRoster(dir)
	check(t, err)
	r.Scheme = roster.BLSThreshold
	dirs := home.MemberDirs(dir, count)
	for _, dir := range dirs {
		check(t, os.WriteFile(filepath.Join(dir, home.ClusterFile), r.Marshal(), 0o644))
	}
	return dirs
}

func TestSevenProcessesHoldTheCeremonyAndDecideWithTwoDown(t *testing.T) {
	dirs := foldersWithoutGroupKeys(t, 7)
	runs := make([]*ceremonyRun, len(dirs))
	for i, dir := range dirs[:6] {
		runs[i] = startCeremony(t, dir)
	}
	for _, r := range runs[:6] {
		r.awaitLine("joining: waiting for node6")
	}

	// Before the last member comes, one gives up and one is killed.
	check(t, runs[0].cmd.Process.Signal(syscall.SIGTERM))
	if report := runs[0].end(1); report.Finished || len(report.Missing) != 1 || report.Missing[0].Name != "node6" {
		t.Errorf("member 0 reports %+v", report)
	}
	launch(t, dirs[0]).fails("verdict dkg")
	check(t, runs[1].cmd.Process.Kill())
	runs[1].end(-1)
	for _, i := range []int{0, 1, 6} {
		runs[i] = startCeremony(t, dirs[i])
	}
	first := runs[0].end(0)
	for i, r := range runs[1:] {
		if report := r.end(0); !report.Finished || report.Fingerprint != first.Fingerprint {
			t.Fatalf("member %d reports %+v, and member 0 %+v", i+1, report, first)
		}
	}

	// Certificates are checked against the file of a member that is down.
	keys, err := cluster.Load(filepath.Join(dirs[0], home.ClusterFile))
	check(t, err)
	decideByThreshold(t, keys, "first", dirs[2:])
	decideByThreshold(t, keys, "second", dirs[:5])
}

// decideByThreshold starts these members, has them decide, and kills them.
func decideByThreshold(t *testing.T, keys *cluster.Cluster, prefix string, dirs []string) {
	// The last name is split three to two, and only yes has t+1 proposals.
	want := proposals(prefix, 3, func(i int) bool { return i != 1 })
	var processes []*process
	var clients []*client.Client
	for i, dir := range dirs {
		access, err := home.LoadClient(dir)
		check(t, err)
		c, err := client.New(access.URL, access.APIToken)
		check(t, err)
		processes, clients = append(processes, launch(t, dir)), append(clients, c)
		list := []client.Proposal{want[0], want[1], {Name: want[2].Name, Value: i < 3}}
		eventually(t, func() error { return c.ProposeAll(patient(t), list) })
	}
	for _, c := range clients {
		for _, p := range want {
			_, err := c.Wait(patient(t), p.Name)
			check(t, err)
			d, err := c.Certified(patient(t), p.Name)
			check(t, err)
			check(t, keys.Verify(cluster.Decision{Name: p.Name, Value: p.Value, Round: d.Round, Certificate: d.Certificate}))
			if len(d.Certificate) != 83+len(p.Name) {
				t.Errorf("the certificate of %s has %d bytes", p.Name, len(d.Certificate))
			}
		}
	}
	for _, p := range processes {
		p.signal(syscall.SIGKILL)
		p.wait()
	}
}
