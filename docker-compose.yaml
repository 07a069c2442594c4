# aipflow on CeleryExecutor. Start with: make cluster-secrets && docker compose up --detach --build
name: aipflow

x-aipflow: &aipflow
  image: aipflow
  pull_policy: never
  init: true
  restart: unless-stopped
  volumes:
    - ${ARCHIVE:-archive}:/archive
    - ${REPLICAS:-replicas}:/replicas
    - ${SOURCES:-sources}:/sources:ro
    - signatures:/var/lib/clamav
  logging: &logging
    driver: local
    options: { max-size: 10m, max-file: "3" }
  depends_on:
    prepare:
      condition: service_completed_successfully
  environment:
    AIPFLOW_HOME: /archive
    AIPFLOW_CATALOGUE_URL: postgresql+psycopg://aipflow:${POSTGRES_PASSWORD:?run make cluster-secrets}@${POSTGRES_HOST:-postgres}:${POSTGRES_PORT:-5432}/catalogue
    AIRFLOW_HOME: /archive/airflow
    AIRFLOW__AIPFLOW__LARGE_DELIVERY_POOL: large_deliveries
    AIRFLOW__API__BASE_URL: ${BASE_URL:-http://127.0.0.1:8080}
    AIRFLOW__API__HOST: ${LISTEN:-0.0.0.0} # inside the containers' own network
    AIRFLOW__API__INSTANCE_NAME: aipflow
    AIRFLOW__API__PORT: ${API_PORT:-8080}
    AIRFLOW__API__SECRET_KEY: ${API_SECRET:?run make cluster-secrets}
    AIRFLOW__API_AUTH__JWT_LEEWAY: "120"
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run make cluster-secrets}
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make cluster-secrets}@${REDIS_HOST:-redis}:${REDIS_PORT:-6379}/0
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg://aipflow:${POSTGRES_PASSWORD:?run make cluster-secrets}@${POSTGRES_HOST:-postgres}:${POSTGRES_PORT:-5432}/airflow
    # After this time Redis would hand a running task to a second worker. A dead worker is noticed by its heartbeat.
    AIRFLOW__CELERY_BROKER_TRANSPORT_OPTIONS__VISIBILITY_TIMEOUT: "31536000"
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "False"
    AIRFLOW__CORE__DAGS_FOLDER: /archive/dags
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://${API_HOST:-api-server}:${API_PORT:-8080}/execution/
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run make cluster-secrets}
    AIRFLOW__CORE__LOAD_EXAMPLES: "False"
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /archive/airflow/passwords.json
    AIRFLOW__DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST: >-
      [{"name": "aipflow", "classpath": "aipflow_provider.bundle.AipflowDagBundle", "kwargs": {}},
      {"name": "home", "classpath": "airflow.dag_processing.bundles.local.LocalDagBundle", "kwargs": {}}]
    AIRFLOW__DAG_PROCESSOR__PRINT_STATS_INTERVAL: "0"
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://aipflow:${POSTGRES_PASSWORD:?run make cluster-secrets}@${POSTGRES_HOST:-postgres}:${POSTGRES_PORT:-5432}/airflow
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN_ASYNC: postgresql+psycopg_async://aipflow:${POSTGRES_PASSWORD:?run make cluster-secrets}@${POSTGRES_HOST:-postgres}:${POSTGRES_PORT:-5432}/airflow
    AIRFLOW__LOGGING__BASE_LOG_FOLDER: /archive/airflow/logs
    AIRFLOW__LOGGING__DAG_PROCESSOR_CHILD_PROCESS_LOG_DIRECTORY: /archive/airflow/logs/dag_processor
    AIRFLOW__LOGGING__NAMESPACE_LEVELS: airflow.models.dag=WARNING airflow.serialization.definitions.dag=WARNING airflow.jobs.triggerer_job_runner=WARNING
    # A task that has waited this long is queued afresh, in case Redis has lost it, and never fails for waiting. Its
    # token expires at the same time, so the check must come well within JWT_LEEWAY.
    AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT: ${REQUEUE_SECONDS:-1800}
    AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL: "5"
    AIRFLOW__SCHEDULER__NUM_STUCK_IN_QUEUED_RETRIES: "1000000"
    AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME: "1"
    # How soon the task of a worker that died goes to another.
    AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT: ${LOST_WORKER_SECONDS:-120}
    # A worker often notices that a task has ended only at the next heartbeat, and is idle until then.
    AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL: "1"
    AIRFLOW__WORKERS__MAX_FAILED_HEARTBEATS: "60"
    FORWARDED_ALLOW_IPS: "*" # a proxy on the host arrives from Docker's gateway, and the port is open only to the host

x-check: &check
  interval: 60s
  timeout: 50s
  retries: 3
  start_period: 120s

x-worker: &worker
  <<: *aipflow
  stop_grace_period: 10m
  healthcheck:
    <<: *check
    test: [CMD-SHELL, "celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --timeout 10 --destination celery@$$HOSTNAME"]

services:
  postgres:
    image: postgres:15
    logging: *logging
    restart: unless-stopped
    command: [postgres, -c, "listen_addresses=${LISTEN:-0.0.0.0}", -p, "${POSTGRES_PORT:-5432}"]
    environment:
      POSTGRES_DB: airflow
      POSTGRES_USER: aipflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make cluster-secrets}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *check
      interval: 5s
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "${POSTGRES_PORT:-5432}", -U, aipflow]

  redis:
    image: redis:7
    logging: *logging
    restart: unless-stopped
    command: [redis-server, --bind, "${LISTEN:-0.0.0.0}", --port, "${REDIS_PORT:-6379}", --requirepass, "${REDIS_PASSWORD:?run make cluster-secrets}", --save, ""]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make cluster-secrets}
    healthcheck:
      <<: *check
      interval: 5s
      test: [CMD-SHELL, "redis-cli -p ${REDIS_PORT:-6379} ping | grep -q PONG"]

  prepare:
    <<: *aipflow
    build: .
    pull_policy: build
    restart: "no"
    command: [python, -m, aipflow.service.cluster, prepare]
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_healthy

  api-server:
    <<: *aipflow
    command: [python, -m, aipflow.service.cluster, airflow, api-server, --proxy-headers]
    ports:
      - 127.0.0.1:${PORT:-8080}:${API_PORT:-8080}
    healthcheck:
      <<: *check
      interval: 10s
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:${API_PORT:-8080}/api/v2/monitor/health', trust_env=False).raise_for_status()"]

  scheduler:
    <<: *aipflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *check
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *aipflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *check
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  triggerer:
    <<: *aipflow
    command: [airflow, triggerer, --skip-serve-logs]
    healthcheck:
      <<: *check
      test: [CMD, airflow, jobs, check, --job-type, TriggererJob, --local]

  # Deletes the oldest logs in the home whenever they come near their cap.
  log-keeper:
    <<: *aipflow
    command: [python, -m, aipflow.service.cluster, keep-logs]
    healthcheck:
      <<: *check
      interval: 10m
      test: [CMD, python, -m, aipflow.service.cluster, check-logs]

  # Each keeps its process ID out of the shared home, where a second would take it for its own.
  worker:
    <<: *worker
    command: [sh, -c, "exec airflow celery worker --skip-serve-logs --queues default --concurrency ${WORKER_TASKS:-2} --celery-hostname celery@$$HOSTNAME --pid /tmp/$$HOSTNAME-$$$$.pid"]
    deploy:
      replicas: ${WORKERS:-2}

  converter:
    <<: *worker
    command: [sh, -c, "exec airflow celery worker --skip-serve-logs --queues conversions --concurrency 1 --celery-hostname celery@$$HOSTNAME --pid /tmp/$$HOSTNAME-$$$$.pid"]
    deploy:
      replicas: ${CONVERTERS:-1}

  # Keeps ClamAV's virus signatures up to date, which needs the internet. Start it with `--profile malware`.
  signatures:
    image: aipflow
    pull_policy: never
    profiles: [malware]
    init: true
    restart: unless-stopped
    logging: *logging
    command: [freshclam, --daemon, --foreground, --stdout]
    volumes:
      - signatures:/var/lib/clamav
    depends_on:
      prepare:
        condition: service_completed_successfully
    healthcheck:
      <<: *check
      start_period: 20m
      test: [CMD-SHELL, "find /var/lib/clamav -name 'daily.c?d' -mtime -7 | grep -q ."]

volumes:
  archive:
  postgres:
  replicas:
  signatures:
  sources:
