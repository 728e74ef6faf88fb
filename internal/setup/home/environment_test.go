package home

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestEverySettingCanComeFromTheEnvironment(t *testing.T) {
	environment := []string{
		"VERDICT_PEER_LISTEN=a:1", "VERDICT_API_LISTEN=b:2\n", "VERDICT_API_TLS_CERT=c", "VERDICT_API_TLS_KEY=k", "VERDICT_DATA_DIR=d",
		"VERDICT_NETWORK_DELAY=2s", "VERDICT_COORDINATOR_FROM_ROUND=3", "VERDICT_ATTACH_PROOFS=yes", "VERDICT_MAX_PENDING=4",
	}
	if len(environment) != len(settingNames()) {
		t.Errorf("this test lacks some of %q", settingNames())
	}
	want := Settings{"a:1", "b:2", filepath.Join("dir", "c"), filepath.Join("dir", "k"), 2 * time.Second, 3, true, 4, filepath.Join("dir", "d")}
	if got, err := parseSettings([]byte("max_pending = 9\napi_tls_cert = 'other'"), "dir", environment...); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
	harmless := []string{"VERDICT_MAX_PENDING=", "VERDICT_API=http://a", "VERDICT_DIR=d", "VERDICT_API_PORT=tcp://a:1", "VERDICT_VERSION=2", "MAX_PENDING=1"}
	if got, err := parseSettings([]byte("max_pending = 9"), "dir", harmless...); err != nil || got.MaxPending != 9 {
		t.Errorf("got %+v, %v", got, err)
	}
	for assignment, want := range map[string]string{
		"VERDICT_NETWORK_DELAY=100": "VERDICT_NETWORK_DELAY: \"100\" is not a time",
		"VERDICT_DATADIR=/data":     "did you mean VERDICT_DATA_DIR?",
		"VERDICT_API_TLS_KEY=k":     "it needs VERDICT_API_TLS_CERT too",
	} {
		if _, err := parseSettings(nil, "dir", assignment); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", assignment, err)
		}
	}
}

func TestInitMakesTheDataWhereTheEnvironmentSays(t *testing.T) {
	dir, data := t.TempDir(), filepath.Join(t.TempDir(), "data")
	t.Setenv("VERDICT_DATA_DIR", data)
	_, err := Init(dir, InitOptions{Name: "Zoë/north"})
	must(t, err)
	if !exists(filepath.Join(data, ownerFile)) || exists(filepath.Join(dir, DataFolder)) {
		t.Error("the data is in the wrong place")
	}
	_, err = os.Stat(filepath.Join(dir, "entry-Zoë_north.toml"))
	must(t, err)
	if err := Testnet(t.TempDir(), TestnetOptions{Members: 2}); err == nil || !strings.Contains(err.Error(), "VERDICT_DATA_DIR") {
		t.Errorf("a testnet gives %v", err)
	}
}
