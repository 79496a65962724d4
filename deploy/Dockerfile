# The image for the scheduler and the workers. It has not been built, nor run on a cluster.
# In the project's folder, with the environment active that will start the study:
#
#   pip freeze --exclude-editable | grep == > deploy/constraints.txt
#   docker build -f deploy/Dockerfile --build-arg PYTHON=3.12 -t IMAGE .
#
# PYTHON must be that environment's. The constraints give the image its libraries' versions.
ARG PYTHON=3.12
FROM python:${PYTHON}-slim

COPY pyproject.toml README.md deploy/constraints.txt /src/
COPY keratitis_jit /src/keratitis_jit
COPY sims /src/sims
COPY analysis /src/analysis
COPY study /src/study
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[s3]" && rm -r /src

# A pod on the kind of processor that built the image starts without compiling.
ENV PYTHONSAFEPATH=1 NUMBA_CACHE_DIR=/opt/numba
RUN python -c "from study.execution.compiling import warm_up; warm_up()" \
    && chmod -R a+rX /opt/numba && rm -f /tmp/keratitis-*.lock
COPY deploy/entrypoint.sh /opt/entrypoint.sh

RUN useradd --create-home --uid 1000 keratitis
USER 1000
WORKDIR /home/keratitis
ENTRYPOINT ["sh", "/opt/entrypoint.sh"]
CMD ["dask", "worker", "--nthreads", "1"]
