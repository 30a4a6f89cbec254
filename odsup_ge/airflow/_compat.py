"""The names that moved between Airflow 2.11 and 3.x."""

from typing import TYPE_CHECKING

from airflow import __version__

ON_AIRFLOW_2 = __version__.startswith("2.")

if TYPE_CHECKING or not ON_AIRFLOW_2:
    from airflow.providers.standard.operators.empty import EmptyOperator
    from airflow.sdk import BaseOperator, BaseOperatorLink, ObjectStoragePath
    from airflow.sdk.execution_time.xcom import XCom

    try:
        from airflow.sdk import BaseHook
    except ImportError:  # Airflow 3.0
        from airflow.hooks.base import BaseHook  # type: ignore[attr-defined, no-redef]
    try:
        from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException
    except ImportError:  # Airflow 3.0 and 3.1
        from airflow.exceptions import (  # type: ignore[no-redef]
            AirflowFailException,
            AirflowSkipException,
        )
else:
    from airflow.exceptions import AirflowFailException, AirflowSkipException
    from airflow.hooks.base import BaseHook
    from airflow.io.path import ObjectStoragePath
    from airflow.models import BaseOperator, BaseOperatorLink
    from airflow.models.xcom import XCom
    from airflow.operators.empty import EmptyOperator

__all__ = [
    "ON_AIRFLOW_2",
    "AirflowFailException",
    "AirflowSkipException",
    "BaseHook",
    "BaseOperator",
    "BaseOperatorLink",
    "EmptyOperator",
    "ObjectStoragePath",
    "XCom",
]
