package httpapi

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
)

const specFile = "../../../docs/openapi.yaml"

// loadSpec returns the file with its answers closed to fields that it does not
// list, so that an undocumented field fails a test.
var loadSpec = sync.OnceValues(func() (*openapi3.T, error) {
	doc, err := openapi3.NewLoader().LoadFromFile(specFile)
	if err == nil {
		eachAnswerObject(doc, func(_ string, object *openapi3.Schema) { object.WithoutAdditionalProperties() })
	}
	return doc, err
})

func eachAnswerObject(doc *openapi3.T, visit func(path string, object *openapi3.Schema)) {
	var walk func(path string, ref *openapi3.SchemaRef)
	walk = func(path string, ref *openapi3.SchemaRef) {
		if ref == nil {
			return
		}
		if ref.Value.Type.Is(openapi3.TypeObject) {
			visit(path, ref.Value)
		}
		walk(path, ref.Value.Items)
		for _, property := range ref.Value.Properties {
			walk(path, property)
		}
	}
	for path, item := range doc.Paths.Map() {
		for _, operation := range item.Operations() {
			for _, response := range operation.Responses.Map() {
				for _, content := range response.Value.Content {
					walk(path, content.Schema)
				}
			}
		}
	}
}

func TestGeneratedClientsAcceptNewFields(t *testing.T) {
	doc, err := openapi3.NewLoader().LoadFromFile(specFile)
	if err != nil {
		t.Fatal(err)
	}
	eachAnswerObject(doc, func(path string, object *openapi3.Schema) {
		if object.AdditionalProperties.Has != nil {
			t.Errorf("an answer of %s sets additionalProperties", path)
		}
	})
}

func spec(t *testing.T) *openapi3.T {
	t.Helper()
	doc, err := loadSpec()
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func TestOpenAPIFileListsTheRealRoutes(t *testing.T) {
	doc := spec(t)
	if err := doc.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	describe := func(method, path string, open bool, query []string) string {
		line := method + " " + path + "?" + strings.Join(slices.Sorted(slices.Values(query)), "&")
		if open {
			line += " (no token)"
		}
		return line
	}
	var served, documented []string
	for _, rt := range newFixture(t).handler.routes() {
		served = append(served, describe(rt.method, rt.path, rt.access == openAccess, rt.query))
	}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			var query []string
			for _, p := range operation.Parameters {
				if p.Value.In == openapi3.ParameterInQuery {
					query = append(query, p.Value.Name)
				}
			}
			open := operation.Security != nil && len(*operation.Security) == 0
			documented = append(documented, describe(method, path, open, query))
		}
	}
	for _, line := range served {
		if !slices.Contains(documented, line) {
			t.Errorf("served, and not documented: %s", line)
		}
	}
	for _, line := range documented {
		if !slices.Contains(served, line) {
			t.Errorf("documented, and not served: %s", line)
		}
	}
}

// checkDocumented fails if a documented operation gave an answer that the file does not describe.
func checkDocumented(t *testing.T, r *http.Request, w *httptest.ResponseRecorder) {
	t.Helper()
	path := r.URL.Path
	if strings.HasPrefix(path, namePrefix) {
		path = namePrefix + "{name}"
	}
	doc := spec(t)
	item := doc.Paths.Value(path)
	if item == nil || item.Operations()[r.Method] == nil {
		return
	}
	route := &routers.Route{Spec: doc, Path: path, PathItem: item, Method: r.Method, Operation: item.Operations()[r.Method]}
	err := openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: r, Route: route},
		Status:                 w.Code,
		Header:                 w.Header(),
		Body:                   io.NopCloser(strings.NewReader(w.Body.String())),
		Options:                &openapi3filter.Options{IncludeResponseStatus: true},
	})
	if err != nil {
		t.Errorf("%s %s: the OpenAPI file does not allow the answer %d: %.500v", r.Method, path, w.Code, err)
	}
}
