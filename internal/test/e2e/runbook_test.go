//go:build linux

package e2e

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/test/hometest"
	"github.com/verdict-bft/verdict/internal/transport/relay"
)

var slowLine = relay.Line{Bandwidth: 20e6, Delay: 10 * time.Millisecond}

func needRunbooks(t *testing.T) {
	if os.Getenv("VERDICT_RUNBOOKS") != "1" {
		t.Skip("needs VERDICT_RUNBOOKS=1")
	}
	t.Parallel()
}

// distance puts a relay before each member, for the members that start from now on.
func (n *testnet) distance(line relay.Line) {
	r, err := home.LoadRoster(n.dir)
	check(n.t, err)
	for i := range r.Members {
		link, err := relay.Start(r.Members[i].Address, line)
		check(n.t, err)
		n.t.Cleanup(func() { link.Close() })
		r.Members[i].Address = link.Address()
	}
	for i := range members {
		check(n.t, os.WriteFile(filepath.Join(n.folder(i), home.ClusterFile), r.Marshal(), 0o644))
	}
}

// consortium is a testnet on slow links and under load, whose operators each work in a
// folder of their own.
type consortium struct {
	*testnet
	ledger *ledger
	desks  [members]string
}

func newConsortium(t *testing.T) *consortium {
	needRunbooks(t)
	c := &consortium{testnet: newTestnet(t)}
	c.ledger = &ledger{view: &c.view}
	c.distance(slowLine)
	for i := range members {
		c.desks[i] = t.TempDir()
		check(t, os.Symlink(c.folder(i), filepath.Join(c.desks[i], "member")))
	}
	return c
}

func (c *consortium) begin() {
	c.start(everyone...)
	c.ledger.run()
	c.ledger.awaitProgress(everyone...)
}

// follow runs a block of a runbook as a member's operator, and returns its output.
// The test stands in for systemd.
func (c *consortium) follow(member int, block []string) (text string) {
	c.t.Helper()
	for _, line := range block {
		switch line {
		case "systemctl start verdict":
			c.launch(member)
		case "systemctl stop verdict":
			if c.processes[member].running() {
				c.stop(member)
			}
		default:
			cmd := exec.CommandContext(patient(c.t), "sh", "-ec", line)
			cmd.Dir = c.desks[member]
			cmd.Env = append(os.Environ(), "VERDICT_DIR=member", "PATH="+filepath.Dir(binary(c.t))+":"+os.Getenv("PATH"))
			text += output(c.t, cmd) + "\n"
		}
	}
	return text
}

func (c *consortium) backUp(member int) (file string) {
	c.t.Helper()
	name := c.follow(member, documented(c.t, "backup.md", "Taking a backup")[0])
	return filepath.Join(c.desks[member], strings.TrimSpace(name))
}

func (n *testnet) loseDisk(member int) {
	check(n.t, os.RemoveAll(n.data(member)))
	check(n.t, os.Mkdir(n.data(member), 0o700))
}

func TestRunbookReplacingEveryDiskInTurn(t *testing.T) {
	c := newConsortium(t)
	c.begin()
	// These take a rejoining member seconds to fetch.
	for i := range 30 {
		check(t, c.ledger.append(patient(t), i%members, c.ledger.newName(), 512<<10))
	}
	steps := documented(t, "backup.md", "Replacing a disk")
	for member := range members {
		held := c.status(member)
		c.follow(member, steps[0])
		c.loseDisk(member)
		c.follow(member, steps[1])
		if now := c.status(member); now.Log.Entries < held.Log.Entries || now.Decided < held.Decided {
			t.Fatalf("member %d is ready with %d of %d entries, and %d of %d decisions", member, now.Log.Entries, held.Log.Entries, now.Decided, held.Decided)
		}
	}
	c.ledger.finish()
}

func TestRunbookRestoringOneMember(t *testing.T) {
	c := newConsortium(t)
	c.begin()
	lonely := client.Proposal{Name: "lonely", Value: true}
	check(t, c.clients[2].Propose(patient(t), lonely.Name, lonely.Value))
	check(t, os.Rename(c.backUp(2), filepath.Join(c.desks[2], "backup.tar")))
	c.ledger.awaitProgress(everyone...)
	c.kill(2)
	c.loseDisk(2)
	c.ledger.awaitProgress(allBut(2)...)
	c.follow(2, documented(t, "backup.md", "Restoring one member")[0])
	c.checkRemembers(2, lonely)
	c.ledger.finish()
}

// loseAllAfterBackups takes each member's backup at another time. It returns the files,
// and when each began.
func (c *consortium) loseAllAfterBackups() (files []string, began [members]time.Time) {
	for member := range members {
		began[member] = time.Now()
		files = append(files, c.backUp(member))
		c.ledger.awaitProgress(everyone...)
	}
	c.kill(everyone...)
	c.ledger.stop()
	for member := range members {
		c.loseDisk(member)
	}
	return files, began
}

// restoreAll follows the runbook at every member, and returns the plan that they were shown.
func (c *consortium) restoreAll(files []string) (plan string) {
	steps := documented(c.t, "backup.md", "Restoring a whole cluster")
	var ids []string
	for member := range members {
		c.follow(member, steps[0])
		c.follow(member, []string{"mkdir all", "cp " + strings.Join(files, " ") + " all"})
		plan = c.follow(member, steps[1])
		ids = append(ids, find(c.t, `--accept-plan (\S+)`, plan))
	}
	if len(slices.Compact(ids)) != 1 {
		c.t.Fatalf("the plans differ: %q", ids)
	}
	for member := range members {
		c.follow(member, strings.Split(strings.ReplaceAll(strings.Join(steps[2], "\n"), "PLAN", ids[0]), "\n"))
	}
	for member := range members {
		c.follow(member, steps[3])
	}
	return plan
}

func find(t *testing.T, pattern, text string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("%s is missing from:\n%s", pattern, text)
	}
	return match[1]
}

func TestRunbookRestoringAWholeCluster(t *testing.T) {
	c := newConsortium(t)
	c.begin()
	files, began := c.loseAllAfterBackups()
	launchCommand(t, "restore", exec.Command(binary(t), "restore", "--dir", c.folder(0), "--accept-risk", files[0])).fails("--cluster")
	plan := c.restoreAll(files)
	t.Log(plan)

	// Only what the plan named may be lost. It may name no decision that a member had
	// acknowledged before its backup, and no entry that two backups hold.
	kept, err := strconv.ParseUint(find(t, `Every entry after index (\d+)`, plan), 10, 64)
	check(t, err)
	l, inBackup := c.ledger, func(a acknowledged) bool { return a.at.Before(began[a.member]) }
	before := len(l.entries)
	if l.entries = slices.DeleteFunc(l.entries, func(e acknowledged) bool { return e.index > kept && (e.member == members-1 || !inBackup(e)) }); len(l.entries) == before {
		t.Error("nothing was lost, so the test has missed its point")
	}
	l.decisions = slices.DeleteFunc(l.decisions, func(d acknowledged) bool { return !inBackup(d) })
	for _, d := range l.decisions {
		for _, member := range c.clients {
			check(t, member.Propose(patient(t), d.name, !d.value))
		}
	}
	l.run()
	l.finish()
}

const wayOut = "verdict restore --cluster"

// restoreEachAlone is what operators do who overrule the command's advice.
func (c *consortium) restoreEachAlone(files []string) {
	for member, file := range files {
		c.verdict("restore", "--dir", c.folder(member), "--accept-risk", "--offline", file)
	}
}

func TestRunbookIgnoredEndsInOneLogOrNamesTheWayOut(t *testing.T) {
	c := newConsortium(t)
	c.begin()
	files, _ := c.loseAllAfterBackups()
	c.restoreEachAlone(files)
	for member := range members {
		c.processes[member] = launch(t, c.folder(member))
	}
	after := &ledger{view: &c.view}
	after.run()
	defer after.stop()
	eventually(t, func() error {
		if slices.ContainsFunc(c.processes[:], func(p *process) bool { return strings.Contains(p.logged(), wayOut) }) {
			t.Log("a member named the way out")
			return nil
		}
		// A proof needs a quorum's signatures on this member's own root.
		time.Sleep(10 * retryPause)
		ctx, cancel := context.WithTimeout(t.Context(), callTimeout)
		defer cancel()
		for _, member := range c.clients {
			index, err := member.Append(ctx, []byte("mark"))
			if err == nil {
				_, err = member.Prove(ctx, index)
			}
			if err != nil {
				return err
			}
		}
		t.Log("the members reached one log")
		return nil
	})
}

func TestRunbookIgnoredStopsAMemberWhoseLogHasParted(t *testing.T) {
	c := newConsortium(t)
	c.start(everyone...)
	appendAt := func(member int, data string) {
		_, err := c.clients[member].Append(patient(t), []byte(data))
		check(t, err)
	}
	appendAt(0, "in all backups")
	c.stop(0, 1, 2)
	files := []string{c.backUp(0), c.backUp(1), c.backUp(2)}
	c.start(0, 1, 2)
	appendAt(3, "in one backup")
	c.stop(everyone...)
	files = append(files, c.backUp(3))
	for member := range members {
		c.loseDisk(member)
	}
	c.restoreEachAlone(files)
	c.start(0, 1, 2)
	for range 3 {
		appendAt(0, "in its place")
	}
	launch(t, c.folder(3)).fails("different logs", wayOut)
}

func TestRunbookRenewingTheCertificate(t *testing.T) {
	c := newConsortium(t)
	hometest.WriteCertificate(t, c.folder(0), time.Now().AddDate(0, 0, 5))
	shell(t, c.folder(0), `printf 'api_tls_cert = "api.crt"\napi_tls_key = "api.key"\n' >>node.toml`)
	access, err := home.LoadClient(c.folder(0))
	check(t, err)
	// The commands in the runbook check the certificate. The load only needs to get through.
	unchecked := &tls.Config{InsecureSkipVerify: true}
	c.clients[0], err = client.New(access.URL, access.APIToken, client.WithHTTPClient(&http.Client{Transport: &http.Transport{TLSClientConfig: unchecked}}))
	check(t, err)
	c.begin()
	wantWords(t, c.verdict("doctor", "--dir", c.folder(0), "--offline"), "expires on")

	shell(t, c.desks[0], "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 90 -subj /CN=renewed -keyout renewed.key -out renewed.crt")
	wantWords(t, c.follow(0, documented(t, "deploy.md", "Renewing the API's TLS certificate")[0]), "is ready", "valid until")
	eventually(t, func() error {
		conn, err := tls.Dial("tcp", strings.TrimPrefix(access.URL, "https://"), unchecked)
		check(t, err)
		defer conn.Close()
		if name := conn.ConnectionState().PeerCertificates[0].Subject.CommonName; name != "renewed" {
			return fmt.Errorf("the member still serves the certificate %q", name)
		}
		return nil
	})
	c.verdict("propose", "--dir", c.folder(0), "renewed", "yes", "--wait", "0")
	c.ledger.finish()
}
