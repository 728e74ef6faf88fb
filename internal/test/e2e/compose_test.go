//go:build linux

package e2e

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// needDocker returns a prefix for the names of all that the test makes.
func needDocker(t *testing.T) string {
	if os.Getenv("VERDICT_DOCKER") != "1" {
		t.Skip("needs Docker, and VERDICT_DOCKER=1")
	}
	prefix := "verdict-test-" + strings.ToLower(rand.Text()[:8])
	// With no name, the Dockerfile's first stage would be left behind.
	docker(t, "build", "--target", "folders", "--tag", prefix+"-folders", "--file", filepath.Join(root, "Dockerfile"), t.TempDir())
	t.Cleanup(func() { docker(t, "rmi", prefix+"-folders") })
	return prefix
}

// docker does not use the test's context, so that it also serves to clean up.
func docker(t *testing.T, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return output(t, exec.CommandContext(ctx, "docker", args...))
}

// stack is compose.yaml, under a project name and on ports of its own.
type stack struct {
	view
	env        []string
	containers [members]string
	image      string
	blackhole  string
}

func startStack(t *testing.T) *stack {
	name := needDocker(t)
	s := &stack{view: view{t: t}, image: name, env: append(os.Environ(), "COMPOSE_PROJECT_NAME="+name, "VERDICT_IMAGE="+name)}
	var err error
	s.blackhole, err = build("./testdata/blackhole")
	check(t, err)

	// An unused testnet lends its free ports.
	scratch := t.TempDir()
	check(t, home.Testnet(scratch, home.TestnetOptions{Members: members}))
	var urls [members]string
	for i := range members {
		access, err := home.LoadClient(home.MemberDir(scratch, i))
		check(t, err)
		location, err := url.Parse(access.URL)
		check(t, err)
		urls[i], s.env = access.URL, append(s.env, fmt.Sprintf("VERDICT_PORT%d=%s", i, location.Port()))
	}

	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.compose("logs", "--no-color", "--tail", "40"))
		}
		s.compose("down", "--volumes", "--rmi", "all", "--timeout", "1")
	})
	s.run("deploy/up.sh")

	fetch := func(member int, file string) []byte {
		docker(t, "cp", s.containers[member]+":/member/"+file, filepath.Join(scratch, "fetched"))
		data, err := os.ReadFile(filepath.Join(scratch, "fetched"))
		check(t, err)
		return data
	}
	for i := range members {
		s.containers[i] = s.compose("ps", "-q", fmt.Sprint("node", i))
		s.clients[i], err = client.New(urls[i], strings.TrimSpace(string(fetch(i, home.APITokenFile))))
		check(t, err)
	}
	s.cluster, err = cluster.Parse(fetch(0, home.ClusterFile))
	check(t, err)
	return s
}

func (s *stack) run(name string, args ...string) string {
	s.t.Helper()
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = root, s.env
	return output(s.t, cmd)
}

func (s *stack) compose(args ...string) string {
	s.t.Helper()
	if exec.Command("docker", "compose", "version").Run() == nil {
		return s.run("docker", append([]string{"compose"}, args...)...)
	}
	return s.run("docker-compose", args...)
}

func (s *stack) inspect(member int, format string) string {
	return docker(s.t, "inspect", "--format", format, s.containers[member])
}

// do runs a Docker command, such as "kill", on some members.
func (s *stack) do(verb string, which ...int) {
	s.t.Helper()
	args := []string{verb}
	for _, i := range which {
		args = append(args, s.containers[i])
	}
	docker(s.t, args...)
}

// drop loses every packet from one member to some others, until heal is called. It
// changes routes only inside that member's container.
func (s *stack) drop(from int, to ...int) (heal func()) {
	var addresses []string
	for _, i := range to {
		addresses = append(addresses, s.inspect(i, "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"))
	}
	change := func(verb string) {
		docker(s.t, slices.Concat([]string{
			"run", "--rm", "--no-healthcheck", "--network", "container:" + s.containers[from],
			"--user", "0", "--cap-drop", "ALL", "--cap-add", "NET_ADMIN",
			"--volume", s.blackhole + ":/blackhole:ro", "--entrypoint", "/blackhole", s.image, verb,
		}, addresses)...)
	}
	change("add")
	return func() { change("delete") }
}

func (s *stack) awaitReady(want bool, which ...int) {
	s.t.Helper()
	for _, i := range which {
		eventually(s.t, func() error {
			if s.status(i).Ready != want {
				time.Sleep(50 * time.Millisecond)
				return fmt.Errorf("member %d does not have ready = %v", i, want)
			}
			return nil
		})
	}
}

func (s *stack) awaitHealth(want string, which ...int) {
	s.t.Helper()
	for _, i := range which {
		eventually(s.t, func() error {
			if got := s.inspect(i, "{{.State.Health.Status}}"); got != want {
				time.Sleep(200 * time.Millisecond)
				return fmt.Errorf("member %d is %s, not %s", i, got, want)
			}
			return nil
		})
	}
}

func TestContainersSurviveFaultsUnderLoad(t *testing.T) {
	began := time.Now()
	s := startStack(t)
	s.awaitHealth("healthy", everyone...)
	if got := s.inspect(0, "{{.Config.User}} {{range .NetworkSettings.Ports}}{{range .}}{{.HostIp}}{{end}}{{end}}"); got != "65532:65532 127.0.0.1" {
		t.Errorf("the user and the published address are %q", got)
	}
	t.Logf("start: %v", time.Since(began).Round(time.Second))

	l := startLoad(&s.view, gentlePace)
	l.awaitProgress(everyone...)
	for _, fault := range []struct {
		name   string
		inject func(*stack, *load)
	}{
		{"partition into halves", partition},
		{"one-way loss", oneWayLoss},
		{"pause", pause},
		{"kills", killSomeThenAll},
		{"rolling restart", rollingRestart},
	} {
		began = time.Now()
		fault.inject(s, l)
		s.awaitLinks(everyone...)
		l.awaitProgress(everyone...)
		s.checkNoEvidence(everyone...)
		t.Logf("%s: %v", fault.name, time.Since(began).Round(time.Second))
	}

	// Bringing it up again must keep the keys and the data.
	s.compose("up", "--detach")
	l.finish()
}

// partition leaves neither half a quorum, so neither may decide.
func partition(s *stack, l *load) {
	heals := []func(){s.drop(0, 2, 3), s.drop(1, 2, 3), s.drop(2, 0, 1), s.drop(3, 0, 1)}
	const name = "across the partition"
	l.proposeExtra(name, [members]bool{true, true, false, false})
	s.awaitReady(false, everyone...)
	s.awaitHealth("unhealthy", 0)
	for i := range members {
		if d, err := s.clients[i].Get(patient(s.t), name); !errors.Is(err, client.ErrPending) {
			s.t.Fatalf("with no quorum, member %d answers %+v, %v", i, d, err)
		}
	}
	for _, heal := range heals {
		heal()
	}
}

// oneWayLoss lets packets reach a member, and none leave it for its peers.
func oneWayLoss(s *stack, l *load) {
	heal := s.drop(1, allBut(1)...)
	l.awaitProgress(allBut(1)...)
	s.awaitReady(false, 1)
	l.awaitProgress(allBut(1)...)
	heal()
}

// pause lasts until a peer has given the member up.
func pause(s *stack, l *load) {
	s.do("pause", 2)
	l.awaitProgress(allBut(2)...)
	eventually(s.t, func() error {
		if slices.ContainsFunc(s.status(0).Peers, func(p client.Peer) bool { return p.Member == 2 && p.Connected }) {
			time.Sleep(50 * time.Millisecond)
			return errors.New("member 0 keeps its link to a paused member")
		}
		return nil
	})
	s.do("unpause", 2)
}

// killSomeThenAll starts the members in another order, so their addresses change.
func killSomeThenAll(s *stack, l *load) {
	s.do("kill", 3)
	l.awaitProgress(allBut(3)...)
	s.do("kill", allBut(3)...)
	s.do("start", 3, 1, 0, 2)
}

func rollingRestart(s *stack, l *load) {
	for i := range members {
		s.do("stop", i)
		if code := s.inspect(i, "{{.State.ExitCode}}"); code != "0" {
			s.t.Errorf("member %d stopped with code %s", i, code)
		}
		l.awaitProgress(allBut(i)...)
		s.do("start", i)
		s.awaitLinks(everyone...)
	}
}
