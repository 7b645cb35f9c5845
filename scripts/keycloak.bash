# shellcheck shell=bash
# Shared by fetch-keycloak and run-keycloak: which Keycloak, where, and how it runs.

version=26.7.3
# shellcheck disable=SC2034 # read by the scripts that source this file
home=${XDG_CACHE_HOME:-$HOME/.cache}/usher/keycloak-$version

fail() {
	echo "${0##*/}: $*" >&2
	exit 1
}

newest_jdk() {
	local release
	for release in /usr/lib/jvm/*/release /Library/Java/JavaVirtualMachines/*/Contents/Home/release; do
		if [[ -x ${release%/*}/bin/java ]]; then
			echo "$(sed -n 's/^JAVA_VERSION="\(.*\)"/\1/p' "$release") ${release%/*}"
		fi
	done | sort -V | tail -n 1 | cut -d ' ' -f 2-
}

# start_dev HOME DATA PORT becomes the Keycloak in HOME, with its database in DATA.
start_dev() {
	export JAVA_HOME=${JAVA_HOME:-$(newest_jdk)}
	[[ -x $JAVA_HOME/bin/java ]] || fail "no JDK found: install Java 17 or later, or set JAVA_HOME"
	# A short life gains nothing from the optimising compiler or a parallel collector.
	export JAVA_OPTS="-Xms256m -Xmx1g -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:MetaspaceSize=192m \
		-Djava.net.preferIPv4Stack=true"
	# With health checks and metrics off, as by default, no management port opens.
	exec "$1/bin/kc.sh" start-dev \
		--http-host 127.0.0.1 --http-port "$3" --cache local \
		--db-url "jdbc:h2:file:$2/keycloakdb;NON_KEYWORDS=VALUE" \
		--bootstrap-admin-username admin --bootstrap-admin-password admin \
		--spi-theme--cache-themes=true --spi-theme--cache-templates=true
}
