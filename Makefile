GOLANGCI_LINT_VERSION := v2.12.2
TOOLS := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/usher/golangci-lint-$(GOLANGCI_LINT_VERSION)
GOLANGCI_LINT ?= $(TOOLS)/golangci-lint
# Its cache holds absolute paths, so findings from a checkout that is gone would lose their nolint marks.
export GOLANGCI_LINT_CACHE := $(CURDIR)/bin/lint-cache
# Tests run the code as it is shipped. Only the race detector needs cgo.
export CGO_ENABLED := 0
# golangci-lint runs go vet's checks.
GO_TEST := go test -vet=off
SCHEMATHESIS_VERSION := 4.32.5
SCHEMATHESIS_HOME := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/usher/schemathesis-$(SCHEMATHESIS_VERSION)
SCHEMATHESIS := $(SCHEMATHESIS_HOME)/bin/schemathesis
OAUTH2_PROXY_VERSION := v7.15.6
OAUTH2_PROXY := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/usher/oauth2-proxy-$(OAUTH2_PROXY_VERSION)/oauth2-proxy
RUFF_VERSION := 0.17.8
RECIPE_VENV := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/usher/python-recipe-$(RUFF_VERSION)-$(firstword $(shell cksum examples/python/requirements.txt))
RUFF := $(RECIPE_VENV)/bin/ruff
SDK_MODULES := node_modules/.package-lock.json
SCIM2_TESTER_VERSION := 0.6.5
SCIM2_TESTER_HOME := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/usher/scim2-tester-$(SCIM2_TESTER_VERSION)
SCIM2_TESTER := $(SCIM2_TESTER_HOME)/installed
NODE := test/interop/node
NODE_MODULES := $(NODE)/node_modules/.package-lock.json

# $(call need,PROGRAM,WHAT TO INSTALL) stops with the name of what is missing.
need = @command -v $(1) >/dev/null || { echo "$(1) not found: install $(2)" >&2; exit 1; }

.PHONY: build demo test test-race test-postgres test-replicas test-browser test-interop lint need-go keycloak schemathesis scim2-tester

build: need-go
	go build -trimpath -o bin/usher ./cmd/usher

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= $(foreach os,linux darwin windows,$(os)/amd64 $(os)/arm64)
.PHONY: dist
dist: need-go
	scripts/dist dist '$(VERSION)' $(PLATFORMS)

# Not go run, which reports Ctrl-C as a failure.
demo: need-go
	@echo "Building the demo. The first time, this takes a few minutes."
	@go build -o bin/demo ./cmd/demo
	@bin/demo

test: need-go
	$(GO_TEST) ./...

# SQLite is C translated to Go: instrumenting it finds nothing of ours, and takes most of the time.
# Its driver uses sync.Map, so is not exempt: the linker may keep its copy, and the detector then reports races that are none.
GO_RACE := CGO_ENABLED=1 $(GO_TEST) -race $(foreach package,libc/... memory sqlite/lib,-gcflags='modernc.org/$(package)=-race=false -d=checkptr=0 -dwarf=false')
# The rest of test/api, and test/model, send their requests one at a time.
CONCURRENT_API_TESTS := ^Test(Passwords|Entitlements|Onboarding|SCIM|Webhooks)
test-race: need-go
	$(call need,"$$(go env CC)",a C compiler for the race detector)
	$(GO_RACE) $$(go list ./... | grep -Ev '/test/(api|model)$$')
	$(GO_RACE) -run '$(CONCURRENT_API_TESTS)' ./test/api

test-postgres: need-go
	scripts/with-postgres $(GO_TEST) -count=1 ./store/... ./tenancy/... ./mapping/... ./broker/... ./cmd/... ./test/e2e/... ./test/api/...

# The stored databases that later releases must open, and the checksums of their migrations.
.PHONY: fixture
fixture: need-go
	$(call need,pg_dump,the PostgreSQL client)
	USHER_TEST_POSTGRES= $(GO_TEST) -count=1 ./cmd/usher -run TestFillingReachesEveryTable -write-fixture
	scripts/with-postgres $(GO_TEST) -count=1 ./cmd/usher -run TestFillingReachesEveryTable -write-fixture

# The rigs in test/rig fail with the name of any server or browser they lack.
test-browser: need-go keycloak $(NODE_MODULES)
	$(call need,php,SimpleSAMLphp (Debian: simplesamlphp php-cli php-xml php-mbstring))
	$(GO_TEST) -count=1 -tags browser ./test/browser/...

test-replicas: need-go
	$(call need,prlimit,util-linux)
	$(GO_TEST) -count=1 -tags replicas -parallel 3 ./test/replicas/...

test-interop: need-go keycloak $(NODE_MODULES) $(SCHEMATHESIS) $(SCIM2_TESTER)
	USHER_SCHEMATHESIS=$(SCHEMATHESIS) USHER_SCIM2_TESTER=$(SCIM2_TESTER_HOME)/bin/python $(GO_TEST) -count=1 -tags interop -parallel 4 -timeout 20m ./test/interop/...

# DEX is the path of a Dex binary. BENCH=-h lists the other flags.
.PHONY: bench
bench: need-go
	@go build -o bin/bench ./test/bench
	@bin/bench $(if $(DEX),-dex '$(DEX)') $(BENCH)

lint-core: need-go $(GOLANGCI_LINT) $(NODE_MODULES)
	$(GOLANGCI_LINT) run ./...
	scripts/check-imports
	npm --prefix $(NODE) run --silent lint

# The SDKs and the recipes of docs/integration.md.
.PHONY: lint-core lint-sdk recipe-tools
lint: lint-core lint-sdk
test-browser: $(SDK_MODULES)
test-interop: recipe-tools
test-interop: export USHER_PYTHON = $(RECIPE_VENV)/bin/python
test-interop: export USHER_OAUTH2_PROXY = $(OAUTH2_PROXY)
recipe-tools: $(SDK_MODULES) $(RUFF) $(OAUTH2_PROXY)

lint-sdk: $(SDK_MODULES) $(RUFF)
	npm run --silent lint
	$(RUFF) check --quiet --no-cache examples/python
	$(RUFF) format --quiet --no-cache --diff examples/python

need-go:
	$(call need,go,Go 1.26 or later)

keycloak:
	@scripts/fetch-keycloak

schemathesis: $(SCHEMATHESIS)
scim2-tester: $(SCIM2_TESTER)

# Most of the program is linters that are off, so only the libraries that do the work are optimised.
$(GOLANGCI_LINT): | need-go
	GOBIN=$(TOOLS) go install -gcflags=all=-dwarf=false -gcflags='github.com/...=-dwarf=false -N -l' -ldflags='-s -w' github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

$(SCHEMATHESIS):
	$(call need,python3,Python 3.11 or later with its venv module)
	python3 -m venv $(SCHEMATHESIS_HOME)
	$(SCHEMATHESIS_HOME)/bin/pip install --quiet schemathesis==$(SCHEMATHESIS_VERSION)

# It is a library, with no program to stand for it.
$(SCIM2_TESTER):
	$(call need,python3,Python 3.11 or later with its venv module)
	python3 -m venv $(SCIM2_TESTER_HOME)
	$(SCIM2_TESTER_HOME)/bin/pip install --quiet 'scim2-tester[httpx2]==$(SCIM2_TESTER_VERSION)'
	touch $@

$(NODE_MODULES): $(NODE)/package.json $(NODE)/package-lock.json
	$(call need,npm,Node.js 20.19 or later with npm)
	npm --prefix $(NODE) ci --ignore-scripts --no-audit --no-fund

$(SDK_MODULES): package-lock.json $(wildcard package.json sdk/*/package.json examples/*/package.json)
	$(call need,npm,Node.js 20.19 or later with npm)
	npm ci --ignore-scripts --no-audit --no-fund

$(RUFF):
	$(call need,python3,Python 3.11 or later with its venv module)
	python3 -m venv $(RECIPE_VENV)
	$(RECIPE_VENV)/bin/pip install --quiet --requirement examples/python/requirements.txt ruff==$(RUFF_VERSION)

# Not optimised, which builds sooner. The standard library has the linter's flags, so is compiled once for both.
$(OAUTH2_PROXY): | need-go
	GOBIN=$(@D) go install -gcflags='all=-dwarf=false -N -l' -gcflags=std=-dwarf=false -ldflags='-s -w' github.com/oauth2-proxy/oauth2-proxy/v7@$(OAUTH2_PROXY_VERSION)
