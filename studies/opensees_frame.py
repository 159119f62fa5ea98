"""A frame of one bay and three stories in OpenSees, exported for rbcontrol. In N, m and kg.

It needs the package openseespy, and writes M.txt, K.txt and influence.txt where it runs.
"""

import numpy as np
import openseespy.opensees as ops

ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.geomTransf("Linear", 1)
for level, mass in enumerate([0, 20e3, 20e3, 15e3]):
    left, right = 10 * level + 1, 10 * level + 2
    for node, x in ((left, 0.0), (right, 6.0)):
        ops.node(node, x, 3.5 * level)
        if level:
            ops.mass(node, mass, 1e-9, 1e-9)
            ops.element("elasticBeamColumn", node, node - 10, node, 0.16, 30e9, 2.13e-3, 1)
        else:
            ops.fix(node, 1, 1, 1)
    if level:
        ops.element("elasticBeamColumn", 100 + level, left, right, 0.18, 30e9, 5.4e-3, 1)

# From here on, the same lines serve any model.
ops.wipeAnalysis()
ops.constraints("Transformation")
ops.numberer("Plain")
ops.system("FullGeneral")
ops.algorithm("Linear")
ops.integrator("GimmeMCK", 1.0, 0.0, 0.0)
ops.analysis("Transient")
for name, factors in (("M", (1.0, 0.0, 0.0)), ("K", (0.0, 0.0, 1.0))):
    ops.integrator("GimmeMCK", *factors)
    ops.analyze(1, 0.0)
    size = ops.systemSize()
    np.savetxt(f"{name}.txt", np.reshape(ops.printA("-ret"), (size, size)))

# A node whose x is tied to another node's has no entry of its own for it.
tied = [node for node in ops.getConstrainedNodes() if 1 in ops.getConstrainedDOFs(node)]
along_x = {node: ops.nodeDOFs(node)[0] for node in ops.getNodeTags() if node not in tied}
np.savetxt("influence.txt", np.isin(np.arange(size), list(along_x.values())))
print("The x entry of each node:", {node: at + 1 for node, at in along_x.items() if at >= 0})
