//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

const leaked = members - 1

// leak is a stack whose last member gets a new key, in a new container.
type leak struct {
	*stack
	desk, network, volume, port string
}

// confined returns the arguments that run the image on the stack's network alone.
func (l *leak) confined(flags ...string) []string {
	return slices.Concat([]string{"run", "--network", l.network, "--dns", "127.0.0.1", "--dns-search", ".", "--read-only", "--cap-drop", "ALL"}, flags, []string{l.image})
}

// follow runs a block of the runbook as a member's operator. Docker stands in for
// systemd and for the shell, and a new volume for the folder "new".
func (l *leak) follow(member int, block []string) (text string) {
	ours := strings.NewReplacer("north.example", "node3", "7400", "7406", "north", "node3", "--dir new", "--dir /member")
	for _, line := range block {
		switch args := strings.Fields(ours.Replace(line)); {
		case line == "systemctl stop verdict":
			l.do("stop", member)
		case args[1] == "init":
			l.containers[member] = l.volume + "-init"
			docker(l.t, append(l.confined("--name", l.containers[member], "--volume", l.volume+":/member"), args[1:]...)...)
		case line == "cp cluster.toml new/":
			l.copyFile(home.ClusterFile, 0, member)
		case args[1] == "node":
			l.containers[member] = l.volume + "-node"
			docker(l.t, append(l.confined("--name", l.containers[member], "--detach", "--volume", l.volume+":/member", "--network-alias", "node3",
				"--env", "VERDICT_API_LISTEN=0.0.0.0:7407", "--publish", l.port+":7407"), args[1:len(args)-1]...)...)
		default:
			text += docker(l.t, append([]string{"exec", l.containers[member]}, args...)...)
		}
	}
	return text
}

func (l *leak) fetch(member int, name string) (path string) {
	path = filepath.Join(l.desk, name)
	docker(l.t, "cp", l.containers[member]+":/member/"+name, path)
	return path
}

func (l *leak) copyFile(name string, from, to int) {
	path := l.fetch(from, name)
	check(l.t, os.Chmod(path, 0o644))
	docker(l.t, "cp", path, l.containers[to]+":/member/")
}

func TestContainersReplaceALeakedKeyByTheRunbook(t *testing.T) {
	s := startStack(t)
	l := &leak{
		stack: s, desk: t.TempDir(), volume: s.image + "-new", port: docker(t, "port", s.containers[leaked], "7407"),
		network: s.inspect(0, "{{range $name, $_ := .NetworkSettings.Networks}}{{$name}}{{end}}"),
	}
	t.Cleanup(func() {
		if made := strings.Fields(docker(t, "ps", "--all", "--quiet", "--filter", "volume="+l.volume)); len(made) > 0 {
			docker(t, append([]string{"rm", "--force"}, made...)...)
			docker(t, "volume", "rm", l.volume)
		}
	})
	work := &ledger{view: &s.view}
	work.run()
	work.awaitProgress(everyone...)
	before, err := s.clients[0].Members(patient(t))
	check(t, err)
	stolen, steps := s.containers[leaked], documented(t, "members.md", "When a key has leaked")

	l.follow(leaked, steps[0])
	for _, member := range allBut(leaked) {
		l.copyFile("entry-node3.toml", leaked, member)
		l.follow(member, steps[1])
	}
	l.follow(leaked, steps[2])
	for member := range members {
		if list := l.follow(member, steps[3]); !strings.HasPrefix(list, "epoch 1: 4 members") || strings.Contains(list, before.Members[leaked].Key) {
			t.Errorf("member %d lists:\n%s", member, list)
		}
	}

	// A member that still runs with the old key is only told that it was removed, and exits.
	docker(t, l.confined("--rm", "--volumes-from", stolen)...)

	work.stop()
	token, err := os.ReadFile(l.fetch(leaked, home.APITokenFile))
	check(t, err)
	s.clients[leaked], err = client.New("http://"+l.port, strings.TrimSpace(string(token)))
	check(t, err)
	s.do("kill", 0) // the new key is now in every quorum
	work.run()
	work.awaitProgress(allBut(0)...)
	s.do("start", 0)
	work.finish()
}
