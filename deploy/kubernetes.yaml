# keratitis run SPEC --cluster deploy/kubernetes.yaml -o s3://BUCKET/NAME.zarr
# It needs the Dask operator on the cluster, and the image that the Dockerfile here builds.
# Its resources are checked against the operator's schemas, but it has not been run on a cluster.

workers: 64                 # at most; --workers overrides it

kubernetes:
  image: registry.example.org/keratitis-study:1.2.0
  # namespace: my-lab       # by default that of kubectl's context
  resources:                # of each pod; a worker has one thread
    requests: { cpu: 1, memory: 2Gi }
    limits: { memory: 2Gi }
  env:
    # kubectl create secret generic keratitis-s3 --from-literal=id=... --from-literal=secret=...
    - name: AWS_ACCESS_KEY_ID
      valueFrom: { secretKeyRef: { name: keratitis-s3, key: id } }
    - name: AWS_SECRET_ACCESS_KEY
      valueFrom: { secretKeyRef: { name: keratitis-s3, key: secret } }
    # - { name: AWS_ENDPOINT_URL, value: "https://s3.example.org" }
