package entra

import "testing"

// This test looks inside, because no sign-in may reach these hosts.
func TestEachCloudHasItsOwnGraph(t *testing.T) {
	for authority, want := range map[string]string{
		"":                                  "https://graph.microsoft.com",
		"https://login.microsoftonline.us/": "https://graph.microsoft.us",
		"https://login.partner.microsoftonline.cn": "https://microsoftgraph.chinacloudapi.cn",
		"https://login.chinacloudapi.cn":           "https://microsoftgraph.chinacloudapi.cn",
	} {
		if got := (&Settings{Authority: authority}).graphURL(); got != want {
			t.Errorf("the Graph of %q is %q, want %q", authority, got, want)
		}
	}
}
