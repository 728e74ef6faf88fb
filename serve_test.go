package verdict_test

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

func TestAnEmbeddedMemberServesTheAPI(t *testing.T) {
	ctx, folder := t.Context(), createCluster(t, 1)[0]
	node, err := verdict.Open(folder, verdict.WithAPI())
	wantError(t, err, nil)
	defer node.Close()
	local, err := home.LoadClient(folder)
	wantError(t, err, nil)
	if node.APIURL() != local.URL {
		t.Fatalf("the API is at %s, and the commands look at %s", node.APIURL(), local.URL)
	}
	c, err := client.New(local.URL, local.APIToken)
	wantError(t, err, nil)
	defer c.CloseIdleConnections()
	wantError(t, c.Propose(ctx, "from-outside", true), nil)
	_, err = node.Wait(ctx, "from-outside")
	wantError(t, err, nil)

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, local.URL+"/status", nil)
	wantError(t, err, nil)
	request.Close = true
	request.SetBasicAuth("me", local.ReadToken)
	response, err := http.DefaultClient.Do(request)
	wantError(t, err, nil)
	defer response.Body.Close()
	if page, err := io.ReadAll(response.Body); err != nil || !strings.Contains(string(page), "from-outside") {
		t.Errorf("the page is %q, %v", page, err)
	}

	wantError(t, os.WriteFile(filepath.Join(folder, home.APITokenFile), []byte(strings.Repeat("new-token", 8)), 0o600), nil)
	wantError(t, node.ReloadAPI(), nil)
	_, err = c.Status(ctx)
	if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.StatusCode != http.StatusUnauthorized {
		t.Errorf("the old token got %v", err)
	}

	// Close frees the port. While another has it, Open fails and frees the folder.
	wantError(t, node.Close(), nil)
	squatter, err := net.Listen("tcp", strings.TrimPrefix(local.URL, "http://"))
	wantError(t, err, nil)
	defer squatter.Close()
	if _, err := verdict.Open(folder, verdict.WithAPI()); err == nil || !strings.Contains(err.Error(), "api_listen") {
		t.Errorf("with the port taken, Open gave %v", err)
	}
	if plain := openMember(t, folder); plain.APIURL() != "" || plain.ReloadAPI() != nil {
		t.Error("a member serves the API unasked")
	}
}
