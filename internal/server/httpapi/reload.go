package httpapi

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// certificatePoll is how often the certificate's files are read. No handshake
// reads them, so that strangers cause no reads, and a stuck disk delays no probe.
const certificatePoll = time.Second

// reloader brings renewed tokens and certificates into use.
type reloader struct {
	handler *handler
	config  Config
	// mu keeps a slow reload from replacing the result of a later one.
	mu sync.Mutex
}

func (r *reloader) reloadTokens() error {
	if r.config.LoadTokens == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	apiToken, readToken, err := r.config.LoadTokens()
	if err != nil {
		return fmt.Errorf("the API keeps its old tokens: %w", err)
	}
	r.handler.setTokens(apiToken, readToken)
	return nil
}

func (r *reloader) reloadCertificate() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	served := r.handler.certificate.Load()
	if served == nil || r.config.LoadCertificate == nil {
		return nil
	}
	renewed, err := r.config.LoadCertificate()
	if err != nil {
		return fmt.Errorf("the API keeps its old certificate: %w", err)
	}
	if renewed != nil && !slices.EqualFunc(served.Certificate, renewed.Certificate, bytes.Equal) {
		r.handler.certificate.Store(renewed)
		r.handler.logger.Info("the API serves a new certificate", "expires", r.handler.certificateExpiry())
	}
	return nil
}

// watchCertificate logs a problem once, when it has lasted for two polls: a
// renewal writes its two files one after the other.
func (r *reloader) watchCertificate(ctx context.Context) {
	ticker := time.NewTicker(certificatePoll)
	defer ticker.Stop()
	for failures := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if err := r.reloadCertificate(); err == nil {
			failures = 0
		} else if failures++; failures == 2 {
			r.handler.logger.Warn("the API's certificate files cannot be used", "cause", err)
		}
	}
}

// certificateExpiry is zero without TLS.
func (h *handler) certificateExpiry() time.Time {
	if served := h.certificate.Load(); served != nil && served.Leaf != nil {
		return served.Leaf.NotAfter
	}
	return time.Time{}
}
