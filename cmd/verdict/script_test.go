package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/server/httpapi"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"verdict": main})
}

// TestScripts runs the command as a user does, from the transcripts in testdata/script.
func TestScripts(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the scripts send signals")
	}
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"),
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":          scriptExits,
			"localnet":       scriptLocalnet,
			"newcomer":       scriptNewcomer,
			"listening":      scriptListening,
			"terminate":      scriptTerminate,
			"copydir":        scriptCopyDir,
			"append":         scriptAppend,
			"dropline":       scriptDropLine,
			"awaitfile":      scriptAwaitFile,
			"awaitstatus":    scriptAwaitStatus,
			"serve-unready":  scriptServeUnready,
			"selfsigned":     scriptSelfSigned,
			"serve-evidence": scriptServeEvidence,
		},
	})
}

// exits CODE ARG... runs verdict, and demands an exit code.
func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	got := "exit status 0"
	if err := ts.Exec("verdict", args[1:]...); err != nil {
		got = err.Error()
	}
	if got != "exit status "+args[0] {
		ts.Fatalf("got %s, want %s", got, args[0])
	}
}

// localnet DIR N writes a cluster on free ports.
func scriptLocalnet(ts *testscript.TestScript, _ bool, args []string) {
	members, err := strconv.Atoi(args[1])
	ts.Check(err)
	ts.Check(home.Testnet(ts.MkAbs(args[0]), home.TestnetOptions{Members: members}))
}

// newcomer FLAG... runs "verdict init" on free ports, which an unused testnet lends.
func scriptNewcomer(ts *testscript.TestScript, _ bool, args []string) {
	scratch, err := os.MkdirTemp(ts.MkAbs("."), "ports")
	ts.Check(err)
	ts.Check(home.Testnet(scratch, home.TestnetOptions{Members: 1}))
	h, err := home.Load(home.MemberDir(scratch, 0))
	ts.Check(err)
	ts.Check(ts.Exec("verdict", append([]string{"init", "--address", h.Entry.Address, "--api-listen", h.Settings.APIListen}, args...)...))
}

// listening DIR... waits for members' APIs, and puts the last one's address in $ADDRESS.
func scriptListening(ts *testscript.TestScript, _ bool, args []string) {
	limit := time.Now().Add(time.Minute)
	for _, dir := range args {
		settings, err := home.LoadSettings(ts.MkAbs(dir))
		ts.Check(err)
		ts.Setenv("ADDRESS", settings.APIListen)
		conn, err := net.Dial("tcp", settings.APIListen)
		for ; err != nil && time.Now().Before(limit); conn, err = net.Dial("tcp", settings.APIListen) {
			time.Sleep(10 * time.Millisecond)
		}
		ts.Check(err)
		ts.Check(conn.Close())
	}
}

// terminate sends SIGTERM to the latest background command.
func scriptTerminate(ts *testscript.TestScript, _ bool, _ []string) {
	running := ts.BackgroundCmds()
	ts.Check(running[len(running)-1].Process.Signal(syscall.SIGTERM))
}

// copydir FROM TO
func scriptCopyDir(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.CopyFS(ts.MkAbs(args[1]), os.DirFS(ts.MkAbs(args[0]))))
}

// append FILE LINE
func scriptAppend(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), fmt.Appendln([]byte(ts.ReadFile(args[0])), args[1]), 0o600))
}

// dropline START FILE... removes the line that starts with a word.
func scriptDropLine(ts *testscript.TestScript, _ bool, args []string) {
	line := regexp.MustCompile(`(?m)^` + args[0] + `.*\n`)
	for _, file := range args[1:] {
		ts.Check(os.WriteFile(ts.MkAbs(file), []byte(line.ReplaceAllString(ts.ReadFile(file), "")), 0o600))
	}
}

// awaitstatus DIR PATTERN waits until a line of a member's status matches.
func scriptAwaitStatus(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[1])
	for limit := time.Now().Add(time.Minute); time.Now().Before(limit); time.Sleep(50 * time.Millisecond) {
		if ts.Exec("verdict", "status", "--dir", args[0]) == nil && pattern.MatchString(ts.ReadFile("stdout")) {
			return
		}
	}
	ts.Fatalf("the status never matched")
}

// awaitfile FILE PATTERN waits until a line of a file matches.
func scriptAwaitFile(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[1])
	var text []byte
	for limit := time.Now().Add(time.Minute); time.Now().Before(limit); time.Sleep(20 * time.Millisecond) {
		if text, _ = os.ReadFile(ts.MkAbs(args[0])); pattern.Match(text) {
			return
		}
	}
	ts.Fatalf("the file never matched:\n%s", text)
}

// selfsigned PREFIX HOST writes PREFIX.crt and PREFIX.key.
func scriptSelfSigned(ts *testscript.TestScript, _ bool, args []string) {
	public, private, err := ed25519.GenerateKey(nil)
	ts.Check(err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), DNSNames: args[1:]}
	if ip := net.ParseIP(args[1]); ip != nil {
		template.DNSNames, template.IPAddresses = nil, []net.IP{ip}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	ts.Check(err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]+".crt"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600))
	ts.Check(os.WriteFile(ts.MkAbs(args[0]+".key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
}

// serve-evidence DIR signs both values with a member's key, and serves a status
// that holds the proof at $ADDRESS, for the token "secret".
func scriptServeEvidence(ts *testscript.TestScript, _ bool, args []string) {
	liar, err := home.Load(ts.MkAbs(args[0]))
	ts.Check(err)
	rules, err := liar.Roster.Rules()
	ts.Check(err)
	const name = "two\x1bfaced"
	sign := func(value bool) *vote.Batch {
		return rules.Sign(liar.Key, vote.Header{Signer: liar.Self}, vote.Vote{Ballot: vote.Ballot{Key: vote.UserKey(name), Round: 1, Value: value}})
	}
	member := fakemember.New()
	member.State.Peers = []api.Peer{{Member: liar.Self, Name: liar.Roster.Members[liar.Self].Name, Problem: "red\x1b[31m"}}
	member.State.Evidence = []api.Evidence{{Member: liar.Self, Name: name, Round: 1, Proof: vote.EncodeEvidence(sign(true), sign(false))}}
	serveMember(ts, member)
}

// serve-unready serves a member that is behind and waits for its disk, as serve-evidence does.
func scriptServeUnready(ts *testscript.TestScript, _ bool, _ []string) {
	member := fakemember.New()
	member.State.CatchingUp, member.State.Behind = true, api.Lag{Decisions: 100_000, Entries: 61}
	member.State.StuckDisk = api.DiskStall{Store: "data/votes", Seconds: 40}
	api.SetReadiness(&member.State)
	serveMember(ts, member)
}

func serveMember(ts *testscript.TestScript, member *fakemember.Member) {
	server := httptest.NewServer(httpapi.NewHandler(httpapi.Config{Member: member, ReadToken: "secret"}))
	ts.Defer(server.Close)
	ts.Setenv("ADDRESS", server.URL)
}
