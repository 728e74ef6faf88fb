package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// connectAll is connect with the fallbacks. Those in the environment go with the
// member in the environment, because flags may name a member of another cluster.
func (f memberFlags) connectAll(write bool) (*client.Client, error) {
	named := f.fallbacks
	if len(named) == 0 && f.dir == "" && f.api == "" {
		named = strings.FieldsFunc(os.Getenv("VERDICT_FALLBACK"), func(r rune) bool { return r == ',' || r == '\n' })
	}
	fallbacks := make([]*client.Client, len(named))
	for i, text := range named {
		var err error
		if fallbacks[i], err = f.connectFallback(strings.TrimSpace(text), write); err != nil {
			// The text is left out, in case it holds a token in place of a file's name.
			return nil, fmt.Errorf("fallback %d: %w", i+1, err)
		}
	}
	return f.connect(write, client.WithFallbacks(fallbacks...))
}

// connectFallback takes the token only from the fallback's own folder or file. The
// flags and the environment hold the first member's, which no other must see.
func (f memberFlags) connectFallback(text string, write bool) (*client.Client, error) {
	address, tokenFile, paired := strings.Cut(text, "=")
	switch isURL := strings.Contains(address, "://"); {
	case text == "", isURL && tokenFile == "", !isURL && paired && !exists(text):
		return nil, usagef("give a member's folder, or its URL and the file of its own token, as in https://b.example.org:7401=b.token")
	case isURL && !exists(tokenFile):
		return nil, fmt.Errorf("what follows %s= must be a file that holds the token, and there is no such file", address)
	case isURL:
		token, err := textfile.ReadToken(tokenFile)
		if err != nil {
			return nil, err
		}
		return memberFlags{api: address, caCert: f.caCert}.newClient(&home.Client{}, token)
	}
	local, err := home.LoadClient(text)
	if err != nil {
		return nil, err
	}
	token := cmp.Or(local.ReadToken, local.APIToken)
	if write {
		token = cmp.Or(local.APIToken, token)
	}
	return memberFlags{}.newClient(local, token)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !os.IsNotExist(err)
}

// viewer returns a client for the first member that answers. It is for commands that
// show one member's view, and so must stay with that member.
func (f *memberFlags) viewer(ctx context.Context) (*client.Client, error) {
	c, err := f.reader()
	if err != nil {
		return nil, err
	}
	return c.Pick(ctx)
}
