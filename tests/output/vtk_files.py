"""Read our files with VTK alone."""

from types import SimpleNamespace

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader


def read_with_vtk(path):
    complaints = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(complaints)
    reader = vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    assert not complaints.GetOutput()
    grid = reader.GetOutput()
    return SimpleNamespace(
        grid=grid,
        points=vtk_to_numpy(grid.GetPoints().GetData()),
        connectivity=vtk_to_numpy(grid.GetCells().GetConnectivityArray()),
        point_data=_arrays(grid.GetPointData()),
        cell_data=_arrays(grid.GetCellData()),
    )


def volumes_and_centroids(file):
    """From the faces as VTK has them, so that a face that points inward shows."""
    results = []
    for number in range(file.grid.GetNumberOfCells()):
        cell, volume, moment = file.grid.GetCell(number), 0, 0
        for face in range(cell.GetNumberOfFaces()):
            loop = vtk_to_numpy(cell.GetFace(face).GetPoints().GetData())
            cones = np.cross(loop, np.roll(loop, -1, 0)) @ loop[0] / 6
            volume += cones.sum()
            moment += cones @ (loop + np.roll(loop, -1, 0) + loop[0]) / 4
        results.append([volume, *(moment / volume)])
    return np.array(results)[:, 0], np.array(results)[:, 1:]


def _arrays(data):
    return {data.GetArrayName(k): vtk_to_numpy(data.GetArray(k)) for k in range(data.GetNumberOfArrays())}
